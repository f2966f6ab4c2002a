/* execve and execveat. The new program inherits the mask and the ignored signals that the old one believed it had. */
#include "shim/environment.h"
#include "shim/guard.h"
#include "shim/signals.h"

/* Ignoring a fault's signal would be fatal to another thread that faulted meanwhile. */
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
            signals_install(number, &actions->of[number]);
    }
}

static long try_exec(struct task *task, const struct call *call)
{
    guard_pin(task, call);
    FOR_EACH_TASK (owner)
        if (owner == task || (task->in_process && owner->state == TASK_RUNNING))
            task_pin_robust_list(task, owner);
    pass_on_ignored(task, true);
    if (task->signals.blocked)
        os_signal_mask(SIG_BLOCK, task->signals.blocked);
    long result = frame_call(&task->signals.attention, call->number, call->arguments);
    pass_on_ignored(task, false);
    if (task->signals.blocked)
        os_signal_mask(SIG_UNBLOCK, task->signals.blocked);
    return result;
}

long call_exec(struct task *task, struct call *call)
{
    long *environment = &call->arguments[call->number == SYS_execve ? 2 : 3];
    long given = *environment;
    *environment = environment_for_exec(task, given);
    long result = try_exec(task, call);
    /* What we added may be just what did not fit. */
    if (result == -E2BIG && *environment != given) {
        *environment = given;
        result = try_exec(task, call);
    }
    return result;
}
