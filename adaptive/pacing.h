/* How much a thread of a parked process still runs. It earns a little processor time as the clock goes on, and waits
 * only once it has spent that. So a thread that mostly sleeps, such as one that sends heartbeats, is hardly held up,
 * and a busy one still takes a step after each wait. All times are nanoseconds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define LONGEST_WAIT_NANOSECONDS 500000000

/* Zeroed memory is a thread that has earned all that it can. */
struct pace {
    uint64_t at, processor_time; /* when it was last asked */
    uint64_t debt;
    uint64_t forgiven_at;
};

bool pace_must_wait(struct pace *pace, uint64_t now, uint64_t processor_time);
/* Forgives the debt of a thread that has a signal to handle, but not so often that a timer could keep it running. */
void pace_note_signal(struct pace *pace, uint64_t now);
