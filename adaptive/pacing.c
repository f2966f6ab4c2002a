#include "adaptive/pacing.h"

#include "adaptive/arithmetic.h"

/* A thread earns this share of the time that passes, and can save up this much. */
#define EARNING_DIVISOR 256
#define MOST_SAVED 8000000

bool pace_must_wait(struct pace *pace, uint64_t now, uint64_t processor_time)
{
    uint64_t spent = pace->at ? minus(processor_time, pace->processor_time) : 0;
    uint64_t earned = minus(now, pace->at) / EARNING_DIVISOR;
    /* The debt is bounded, so that one whole wait always pays for a step. */
    pace->debt = smaller(minus(pace->debt + spent, earned), MOST_SAVED);
    pace->at = now;
    pace->processor_time = processor_time;
    return pace->debt == MOST_SAVED;
}

void pace_note_signal(struct pace *pace, uint64_t now)
{
    if (now >= pace->forgiven_at + LONGEST_WAIT_NANOSECONDS)
        *pace = (struct pace){.forgiven_at = now};
}
