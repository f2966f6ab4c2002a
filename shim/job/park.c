#include "shim/job/park.h"

#include "allocator/job/parking.h"
#include "os/thread.h"

#include <linux/futex.h>
#include <time.h>

/* A waiting thread makes a review this often, in case no other member is left to. */
#define REVIEW_EVERY (100 * MILLISECOND)
/* What a process that has been asked to end is given to clean up. */
#define EXEMPTION (30000 * MILLISECOND)

static void wait_for_admission(struct task *task, uint64_t deadline)
{
    const struct timespec timeout = {.tv_nsec = REVIEW_EVERY};
    const long arguments[6] = {(long)parking_futex(), FUTEX_WAIT, 1, (long)&timeout};
    atomic_store_explicit(&task->in_call, true, memory_order_relaxed);
    while (parking_holds_self() && !task->signals.attention && os_nanoseconds(CLOCK_MONOTONIC) < deadline) {
        frame_call(&task->signals.attention, SYS_futex, arguments);
        parking_review_if_due();
    }
    atomic_store_explicit(&task->in_call, false, memory_order_relaxed);
}

void park_after_fault(struct task *task)
{
    if (!parking_holds_self() || !task->in_process)
        return;
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
    if (pace_must_wait(&task->pace, now, os_nanoseconds(CLOCK_THREAD_CPUTIME_ID)))
        wait_for_admission(task, now + LONGEST_WAIT_NANOSECONDS - REVIEW_EVERY);
}

void park_note_signal(struct task *task, int number)
{
    if (!task->in_process)
        return;
    if (number == SIGTERM || number == SIGINT || number == SIGHUP || number == SIGQUIT)
        parking_exempt_self(EXEMPTION);
    else if (parking_holds_self())
        pace_note_signal(&task->pace, os_nanoseconds(CLOCK_MONOTONIC));
}
