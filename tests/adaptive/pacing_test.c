#include "adaptive/pacing.h"

#include <criterion/criterion.h>

#define MILLI ((uint64_t)1000000)

/* A thread computes for `step` between faults, and then sleeps for `pause`. */
struct thread {
    uint64_t step, pause;
    uint64_t signal_every;
    uint64_t now, processor_time;
    unsigned steps, waits;
};

static struct thread run(struct thread thread)
{
    struct pace pace = {0};
    uint64_t signalled_at = 0;
    for (thread.now = 1000 * MILLI; thread.now < 100000 * MILLI; thread.steps++) {
        thread.processor_time += thread.step;
        thread.now += thread.step + thread.pause;
        if (pace_must_wait(&pace, thread.now, thread.processor_time)) {
            thread.now += thread.signal_every ? thread.signal_every : LONGEST_WAIT_NANOSECONDS;
            thread.waits++;
        }
        if (thread.signal_every && thread.now >= signalled_at + thread.signal_every)
            pace_note_signal(&pace, signalled_at = thread.now);
    }
    return thread;
}

Test(pacing, a_heartbeat_never_waits)
{
    cr_expect_eq(run((struct thread){.step = MILLI / 4, .pause = 100 * MILLI}).waits, 0);
}

Test(pacing, a_busy_thread_takes_a_step_after_each_wait_and_little_more)
{
    struct thread busy = run((struct thread){.step = MILLI / 10});
    cr_expect(busy.waits > 100 && busy.steps > 2 * busy.waits);
    cr_expect_lt(busy.processor_time, busy.now / 100);
}

Test(pacing, a_fast_timer_does_not_keep_a_thread_running)
{
    struct thread busy = run((struct thread){.step = MILLI / 10, .signal_every = 10 * MILLI});
    cr_expect_lt(busy.processor_time, busy.now / 20);
}

Test(pacing, a_signal_handler_gets_time_to_run)
{
    struct pace pace = {0};
    pace_must_wait(&pace, 1000 * MILLI, 0);
    cr_assert(pace_must_wait(&pace, 1100 * MILLI, 100 * MILLI));
    pace_note_signal(&pace, 1100 * MILLI);
    cr_expect_not(pace_must_wait(&pace, 1101 * MILLI, 101 * MILLI) || pace_must_wait(&pace, 1102 * MILLI, 102 * MILLI));
}
