/* The calls in which a process waits for its children. A child may turn unmanaged meanwhile, so the wait is broken
 * off now and then, unseen by the program, to start a lookout if the job needs one. And a child that has ended tells
 * its peak, which is the only trace of a spike that came and went between two looks.
 *
 * The next round of a wait starts here, in our handler. If the program repeated the call instead, a signal that came
 * between two rounds would run its handler and fail to end the wait. */
#include "allocator/base/mode.h"
#include "allocator/job/children.h"
#include "allocator/job/member.h"
#include "allocator/reclaim/obstacle.h"
#include "allocator/space.h"
#include "shim/calls/pass.h"
#include "shim/job/lookout.h"
#include "shim/signals/signals.h"
#include "shim/signals/stand_down.h"

#include <fcntl.h>
#include <sys/wait.h>
#include <time.h>

#define WAKE_NANOSECONDS (50 * MILLISECOND)
#define NO_TIMER (-1)

/* Sets a timer that pokes this thread. */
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

/* Waits until the call ends or a signal comes, which may be the timer's poke. */
static long wait_one_round(struct task *task, struct call call, call_handler *wait)
{
    member_relay_warning();
    if (!children_need_watching() || space_is_abandoned() || !task->in_process)
        return wait(task, &call);
    lookout_stand_in(task);
    int timer = set_timer(task);
    long result = wait(task, &call);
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

static long *options_of(struct call *call)
{
    return &call->arguments[call->number == SYS_wait4 ? 2 : 3];
}

static bool may_block(struct call *call)
{
    bool by_descriptor = call->number == SYS_waitid && (int)call->arguments[0] == P_PIDFD;
    return !(*options_of(call) & WNOHANG) &&
           !(by_descriptor && (os_syscall(SYS_fcntl, call->arguments[1], F_GETFL) & O_NONBLOCK));
}

/* Ends a wait as the kernel would for this signal. A child that is ready comes first, so the SIGCHLD of the awaited
 * child never causes EINTR. */
static long end_wait_for_signal(struct task *task, struct call call, int number)
{
    *options_of(&call) |= WNOHANG;
    call_pin(task, &call);
    long result = call_make(&call);
    if (result < 0 || told_of(&call, result))
        return result;
    const struct os_sigaction *action = &task->signals.actions->of[number];
    return action_has_handler(action) && !(action->flags & SA_RESTART) ? -EINTR : CALL_AGAIN;
}

/* A wait that has lasted a whole round is likely to be long, so the process rests for the others. */
static long wait_for_child(struct task *task, const struct call *call)
{
    bool rests = false;
    long result;
    while ((result = wait_one_round(task, *call, call_pass)) == CALL_AGAIN) {
        int number = signals_next_due(task);
        if (number)
            result = end_wait_for_signal(task, *call, number);
        if (number || stand_down_is_due(task))
            break;
        rests = rests || (task->in_process && space_rest());
    }
    if (rests)
        space_claim();
    return result;
}

long call_wait(struct task *task, struct call *call)
{
    long *usage_at = &call->arguments[call->number == SYS_wait4 ? 3 : 4];
    struct rusage usage = {0};
    siginfo_t info = {0};
    if (!*usage_at)
        *usage_at = (long)&usage;
    if (call->number == SYS_waitid && !call->arguments[2])
        call->arguments[2] = (long)&info;
    long result = may_block(call) ? wait_for_child(task, call) : call_pass(task, call);
    int pid = told_of(call, result);
    if (pid && task->in_process && (*usage_at == (long)&usage || copy_in(&usage, *usage_at, sizeof usage)))
        note_end(pid, &usage);
    return result;
}

long call_suspend(struct task *task, struct call *call)
{
    bool has_mask = call->number == SYS_rt_sigsuspend;
    /* The kernel takes the wait's mask off after each round. A signal that the mask blocks must not get in then. */
    if (has_mask && !signals_hold(task))
        return CALL_AGAIN;
    for (;;) {
        long result = wait_one_round(task, *call, has_mask ? call_masked_wait : call_pass);
        if (result != -EINTR && result != CALL_AGAIN)
            return result;
        task->signals.interrupted_wait = has_mask;
        if (signals_next_due(task))
            return -EINTR;
        task->signals.interrupted_wait = false;
        if (stand_down_is_due(task))
            return CALL_AGAIN;
    }
}
