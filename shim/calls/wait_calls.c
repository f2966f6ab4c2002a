/* The calls in which a process waits for its children. A child may turn unmanaged meanwhile, so the wait is broken
 * off now and then, unseen by the program, to start a lookout if the job needs one. And a child that has ended tells
 * its peak, which is the only trace of a spike that came and went between two looks. */
#include "allocator/base/mode.h"
#include "allocator/job/children.h"
#include "allocator/job/member.h"
#include "allocator/reclaim/obstacle.h"
#include "shim/calls/pass.h"
#include "shim/job/lookout.h"
#include "shim/signals/signals.h"

#include <sys/wait.h>
#include <time.h>

#define WAKE_NANOSECONDS (50 * MILLISECOND)
#define NO_TIMER (-1)

/* Sets a timer that pokes this thread. The poke makes the guard repeat the call, which is harmless for these calls. */
static int set_timer(const struct task *task)
{
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = POKE_SIGNAL};
    event.sigev_value.sival_ptr = &process;
    event._sigev_un._tid = task->tid;
    int timer = NO_TIMER;
    if (os_syscall(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer) < 0)
        return NO_TIMER;
    os_syscall(SYS_timer_settime, timer, 0, &(struct itimerspec){.it_value.tv_nsec = WAKE_NANOSECONDS}, NULL);
    return timer;
}

static long wait_watchfully(struct task *task, struct call *call, call_handler *wait)
{
    member_relay_warning();
    if (!children_need_watching() || space_is_abandoned() || !task->in_process)
        return wait(task, call);
    lookout_stand_in(task);
    int timer = set_timer(task);
    long result = wait(task, call);
    if (timer != NO_TIMER)
        os_syscall(SYS_timer_delete, timer);
    return result;
}

static void note_end(int pid, const struct rusage *usage)
{
    size_t peak = (size_t)usage->ru_maxrss * KIB;
    if (children_peak_is_news(pid, peak)) {
        /* A child's peak includes its parent's size before the exec, so first see whether this process is to blame. */
        obstacle_review_peak();
        children_blame(pid);
    }
    member_relay_warning();
    children_note_end(pid, peak);
}

/* The pid of the child that the call reported, or 0. */
static int told_of(const struct call *call, long result)
{
    siginfo_t info = {0};
    if (call->number == SYS_wait4)
        return result > 0 ? (int)result : 0;
    return result == 0 && call->arguments[2] && copy_in(&info, call->arguments[2], sizeof info) ? info.si_pid : 0;
}

long call_wait(struct task *task, struct call *call)
{
    bool is_wait4 = call->number == SYS_wait4;
    long options = call->arguments[is_wait4 ? 2 : 3], *usage_at = &call->arguments[is_wait4 ? 3 : 4];
    struct rusage usage = {0};
    if (!*usage_at)
        *usage_at = (long)&usage;
    long result = options & WNOHANG ? call_pass(task, call) : wait_watchfully(task, call, call_pass);
    int pid = told_of(call, result);
    if (pid && task->in_process && (*usage_at == (long)&usage || copy_in(&usage, *usage_at, sizeof usage)))
        note_end(pid, &usage);
    return result;
}

long call_suspend(struct task *task, struct call *call)
{
    return wait_watchfully(task, call, call->number == SYS_pause ? call_pass : call_masked_wait);
}
