/* A wrong rule, in place of doubt.pml, which the model must reject: a thread runs an unexplained fault again a few
 * times, and then takes it for the program's. Five races lost for one page add up, however far apart they are. */

#define MOST_DOUBTS 4

byte doubts[PROCESSES];
/* A bit for each thread: it doubts the page; no mapping has changed since; no page has been evicted since. */
byte doubters, same_world, same_evictions;

inline doubt_note_state() { skip }
inline doubt_note_mapping() { same_world = 0 }
inline doubt_note_eviction() { same_evictions = 0 }
inline doubt_note_load() { doubters = doubters & ~ME }

inline doubt_judge(is_open_now)
{
    doubts[_pid] = ((doubters & ME) && (!is_open_now || (same_evictions & ME)) -> doubts[_pid] + 1 : 0);
    confirmed = !((is_open_now || !(same_world & ME)) &&
                  (doubts[_pid] < MOST_DOUBTS || (is_open_now && !(same_world & ME))));
    doubters = (confirmed -> doubters & ~ME : doubters | ME);
    same_world = same_world | ME;
    same_evictions = same_evictions | ME
}
