#include "shim/calls/exec_attempt.h"

#include "shim/calls/pass.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/signals.h"
#include "shim/task/tasks.h"

/* Really ignores the owned signals that the program ignores, so that exec passes that on, or takes them back. It does
 * not while other threads run: one that faulted with the signal ignored would kill the process. */
static void pass_on_ignored(const struct task *task, bool ignoring)
{
    const struct signal_actions *actions = task->signals.actions;
    for (uint64_t owned = OWNED_SIGNALS; owned; owned &= owned - 1) {
        int number = __builtin_ctzll(owned) + 1;
        if (actions->of[number].handler != (uintptr_t)SIG_IGN || (process.running > 1 && actions == &process.actions))
            continue;
        if (ignoring)
            os_signal_action(number, &actions->of[number], NULL);
        else
            actions_install(number, &actions->of[number]);
    }
}

long exec_attempt(struct task *task, const struct call *call)
{
    call_pin(task, call);
    FOR_EACH_TASK (owner)
        if (owner == task || (task->in_process && owner->state == TASK_RUNNING))
            task_pin_robust_list(task, owner);
    pass_on_ignored(task, true);
    if (task->signals.blocked)
        os_signal_mask(SIG_BLOCK, task->signals.blocked);
    signals_return_waiting(task);
    main_stack_release(task);
    long result = frame_call(&task->signals.attention, call->number, call->arguments);
    main_stack_restrain(task);
    pass_on_ignored(task, false);
    if (task->signals.blocked)
        os_signal_mask(SIG_UNBLOCK, task->signals.blocked);
    return result;
}
