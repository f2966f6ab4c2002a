#include "shim/signals/stand_down.h"

#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/job/member.h"
#include "allocator/pages/file_pages.h"
#include "allocator/space.h"
#include "shim/detours/detours.h"
#include "shim/job/environment.h"
#include "shim/job/steward.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/signals.h"
#include "shim/stats/stats.h"
#include "shim/task/tasks.h"
#include "shim/traps/trap.h"

#include <time.h>

static atomic_int parked, gone;
static atomic_bool handlers_restored;

static void pause_briefly(void)
{
    static const struct timespec moment = {0, 200000};
    os_syscall(SYS_nanosleep, &moment, NULL);
}

static void restore_handlers(const struct signal_actions *actions)
{
    /* Ignoring a signal discards the pokes that are still pending. */
    os_signal_action(POKE_SIGNAL, &(struct os_sigaction){.handler = (uintptr_t)SIG_IGN}, NULL);
    for (int number = 1; number <= OS_SIGNALS; number++)
        if (actions_is_caught(number, &actions->of[number]))
            os_signal_action(number, &actions->of[number], NULL);
}

/* The kernel lets sigreturn change the alternate stack only from outside it. */
static _Noreturn void leave(struct task *task)
{
    static const int no_attention = 0;
    signals_return_waiting(task);
    trap_current()->disarm();
    task->last_context = *task->context;
    task->last_context.mask = signals_mask(task);
    task->last_context.stack = task->signals.stack;
    gone += task->in_process;
    frame_resume(&no_attention, &task->last_context, NULL, NULL);
}

static _Noreturn void follow(struct task *task)
{
    os_signal_mask(SIG_BLOCK, OS_ALL_SIGNALS);
    parked++;
    while (!handlers_restored)
        pause_briefly();
    leave(task);
}

static int poke_other_threads(const struct task *task)
{
    int count = 0;
    FOR_EACH_TASK (other) {
        if (other != task && other->state == TASK_RUNNING && other->in_process) {
            signals_poke(other);
            count++;
        }
    }
    return count;
}

static bool take_the_lead(void)
{
    gate_enter_alone();
    bool first = !process.standing_down;
    if (first)
        parked = gone = 0;
    process.standing_down = true;
    gate_leave_alone();
    return first;
}

void stand_down_abandon(const char *deed)
{
    /* Tell the job first, so that the other members make room while our pages come back. */
    if (!space_is_abandoned())
        member_turn_unmanaged(deed);
    space_abandon();
    member_mention_if_unwatched();
}

/* A directory or /proc/self/mem would be a way out of a sandbox. */
static void close_our_descriptors(void)
{
    if (space_has_split_descriptors())
        return;
    member_note_closing();
    file_pages_leave_locked_open();
    os_fd_close_all(!trap_current()->disarm);
}

/* Returns only if another thread is leading. */
static void lead(struct task *task, const char *deed, bool repeats_call)
{
    if (task->in_process)
        steward_dismiss();
    process.direct_calls_allowed = false;
    stand_down_abandon(deed);
    if (task->in_process && !take_the_lead())
        return;
    if (task->in_process) {
        environment_leave_job();
        stats_report();
    }
    os_signal_mask(SIG_BLOCK, OS_ALL_SIGNALS);
    while (task->in_process && parked < poke_other_threads(task))
        pause_briefly();
    detours_update();
    main_stack_release(task);
    if (task->in_process)
        close_our_descriptors();
    restore_handlers(task->signals.actions);
    handlers_restored = task->in_process;
    while (task->in_process && gone < parked)
        pause_briefly();
    if (repeats_call)
        context_finish_call(task->context, CALL_AGAIN);
    leave(task);
}

static void only_relay_from_now_on(void)
{
    gate_enter_alone();
    if (!atomic_exchange(&process.only_relays, true))
        close_our_descriptors();
    gate_leave_alone();
}

/* For a guard that cannot be taken off. */
static void keep_only_the_guard(const struct task *task, const char *deed)
{
    if (task->in_process)
        steward_dismiss();
    stand_down_abandon(deed);
    if (task->in_process)
        stats_report();
    only_relay_from_now_on();
}

long stand_down(struct task *task, const char *deed)
{
    if (!signals_hold(task))
        return CALL_AGAIN;
    if (trap_current()->disarm)
        lead(task, deed, true);
    else
        keep_only_the_guard(task, deed);
    return CALL_AGAIN;
}

void stand_down_at_start(const char *deed)
{
    member_turn_unmanaged(deed);
    space_abandon();
    only_relay_from_now_on();
}

bool stand_down_is_due(const struct task *task)
{
    return task->in_process && (process.standing_down || (member_has_tracer() && trap_current()->disarm));
}

void stand_down_now(struct task *task)
{
    if (!process.standing_down)
        lead(task, TRACED_DEED, false);
    follow(task);
}
