/* allocator/fault/doubt.h: whose fault it is, when the page's state does not explain it. */

byte doubts[PROCESSES]; /* each thread's standing doubt, or 0 */

#define FAULT(access, signal) (access * 4 + signal)

inline doubt_withdraw()
{
    for (each : 0 .. PROCESSES - 1) { doubts[each] = 0 };
    skip /* a d_step may not end with a loop */
}

inline doubt_note_state()
{
#ifndef MUTANT_STATES_KEEP_DOUBTS
    doubt_withdraw()
#else
    skip
#endif
}

inline doubt_note_mapping()
{
#ifndef MUTANT_MAPPINGS_KEEP_DOUBTS
    doubt_withdraw()
#else
    skip
#endif
}

inline doubt_note_eviction() { skip }
inline doubt_note_load() { skip }

inline doubt_judge(is_open_now)
{
#ifndef MUTANT_NEVER_CONFIRMS
    confirmed = doubts[_pid] == FAULT(access, signal);
#endif
    doubts[_pid] = (confirmed -> 0 : FAULT(access, signal))
}
