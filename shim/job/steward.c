#include "shim/job/steward.h"

#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/fault/read_ahead.h"
#include "allocator/job/member.h"
#include "allocator/reclaim/ahead.h"
#include "allocator/space.h"
#include "allocator/tend.h"
#include "os/thread.h"
#include "shim/job/lookout.h"
#include "shim/task/process.h"

#include <time.h>

/* A program is idle once it has been in system calls, using little processor time, for this long. */
#define IDLE_AFTER (6 * MILLISECOND)
/* Stopping and starting our threads takes about 0.1 ms. So that a program that polls /proc loses little, a recall
 * starts them at most once in this long on average. The burst covers a sandbox's run of calls that give up rights. */
#define RESTART_INTERVAL (5 * MILLISECOND)
#define RESTART_BURST 64

static struct {
    struct os_lock lock;
    struct os_thread thread, evictor;
    bool evictor_considered;
    unsigned dismissals;
    atomic_uint stopping;
    struct standing declined; /* the standing at which a steward was last considered */
    uint64_t restarts_paid_until;
    uint64_t since, busy_then;
    bool idle;
} steward;

static uint64_t program_nanoseconds(void)
{
    return os_nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - os_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
}

static bool is_idle(void)
{
    bool waiting = true;
    FOR_EACH_TASK (task)
        waiting &= task->state != TASK_RUNNING || task->in_call || !task->in_process;
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC), busy = program_nanoseconds();
    if (!waiting || now > steward.since + IDLE_AFTER) {
        steward.idle = waiting && 8 * size_minus(busy, steward.busy_then) < now - steward.since;
        steward.since = now;
        steward.busy_then = busy;
    }
    return steward.idle;
}

static void run(void *unused)
{
    (void)unused;
    tend_run(&steward.stopping, is_idle);
}

static void run_evictor(void *unused)
{
    (void)unused;
    ahead_run(&steward.stopping, read_ahead_step);
}

static void start(struct os_thread *thread, void (*work)(void *))
{
    gate_enter_alone();
    /* Open our files now. The new thread must open none: it might take a number that the program is about to use. */
    bool is_ready = space_open_files();
    steward.stopping = 0;
    bool started = is_ready && os_thread_start(thread, work, NULL) == 0;
    /* Set this before leaving the gate, since it tells a census not to use the program's descriptor table. */
    if (thread == &steward.thread)
        member_set_steward(started);
    gate_leave_alone();
}

void steward_consider(struct task *task)
{
    lookout_consider(task);
    struct standing now = member_standing();
    bool has_changed = now.claim != steward.declined.claim || now.has_company != steward.declined.has_company;
    bool considers_steward = !steward.thread.last_tid && has_changed;
    bool considers_evictor = !steward.evictor_considered && ahead_is_wanted();
    if ((!considers_steward && !considers_evictor) || !task->in_process || task->has_own_descriptors)
        return;
    os_lock(&steward.lock, RANK_STEWARD);
    if (!steward.dismissals)
        process.threads_are_away = false;
    bool may_start = !steward.dismissals && !space_is_abandoned() && !space_has_split_descriptors();
    if (may_start && !steward.thread.last_tid) {
        steward.declined = now;
        if (member_needs_steward(now))
            start(&steward.thread, run);
    }
    if (may_start && considers_evictor && !steward.evictor_considered) {
        steward.evictor_considered = true;
        if (member_processors() > 1)
            start(&steward.evictor, run_evictor);
    }
    os_unlock(&steward.lock);
}

void steward_dismiss(void)
{
    os_lock(&steward.lock, RANK_STEWARD);
    steward.dismissals++;
    if (steward.thread.last_tid || process.has_lookout)
        process.threads_are_away = true;
    lookout_dismiss();
    if (steward.thread.last_tid || steward.evictor.last_tid) {
        steward.stopping = 1;
        os_wake(&steward.stopping);
        member_ring();
        ahead_wake();
        os_thread_join(&steward.thread);
        os_thread_join(&steward.evictor);
        member_set_steward(false);
    }
    steward.evictor_considered = false;
    os_unlock(&steward.lock);
}

static bool can_afford_restart(void)
{
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
    if (steward.restarts_paid_until > now + RESTART_BURST * RESTART_INTERVAL)
        return false;
    steward.restarts_paid_until = size_max(steward.restarts_paid_until, now) + RESTART_INTERVAL;
    return true;
}

void steward_recall(struct task *task)
{
    os_lock(&steward.lock, RANK_STEWARD);
    steward.dismissals--;
    lookout_recall();
    steward.declined = (struct standing){0};
    if (task->has_own_descriptors)
        process.threads_are_away = false; /* it cannot start them, so trapping its calls would gain nothing */
    bool restarts = process.threads_are_away && !steward.dismissals && can_afford_restart();
    os_unlock(&steward.lock);
    if (restarts)
        steward_consider(task);
}

void steward_after_fork(void)
{
    steward.lock = (struct os_lock){0};
    steward.dismissals = 0;
    process.threads_are_away = false;
    steward.declined = (struct standing){0};
    steward.evictor_considered = false;
    lookout_after_fork();
    os_thread_forget(&steward.thread);
    os_thread_forget(&steward.evictor);
}
