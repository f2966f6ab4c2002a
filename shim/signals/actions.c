#include "shim/signals/actions.h"

#include "shim/task/process.h"

#define FLAG_RESTORER 0x04000000
/* By default these are ignored, or stop the process. */
#define HARMLESS_SIGNALS                                                                                 \
    (OS_SIGNAL_BIT(SIGCHLD) | OS_SIGNAL_BIT(SIGCONT) | OS_SIGNAL_BIT(SIGURG) | OS_SIGNAL_BIT(SIGWINCH) | \
     OS_SIGNAL_BIT(SIGTSTP) | OS_SIGNAL_BIT(SIGTTIN) | OS_SIGNAL_BIT(SIGTTOU))

static signal_entry *our_entry;
/* The signals that are caught even while their action is the default one. */
static atomic_ullong caught_deaths;

bool actions_is_caught(int number, const struct os_sigaction *action)
{
    return signal_is_owned(number) || action_has_handler(action) ||
           (action->handler == (uintptr_t)SIG_DFL && (caught_deaths & OS_SIGNAL_BIT(number)));
}

int actions_install(int number, const struct os_sigaction *action)
{
    if (!actions_is_caught(number, action))
        return os_signal_action(number, action, NULL);
    struct os_sigaction ours = {(uintptr_t)our_entry, SA_SIGINFO | SA_ONSTACK | FLAG_RESTORER,
                                (uintptr_t)frame_restorer, 0};
    if (signal_is_owned(number)) {
        /* With no change of mask, entering and leaving take no lock in the kernel. */
        ours.flags |= SA_NODEFER | SA_RESTART;
    } else {
        ours.flags |= action->flags & (SA_RESTART | SA_NOCLDSTOP | SA_NOCLDWAIT);
        ours.flags |= action_has_handler(action) ? 0 : SA_RESTART;
        ours.mask = ORDINARY_SIGNALS;
    }
    return os_signal_action(number, &ours, NULL);
}

/* Makes these the signals that are caught while their action is the default one. */
static void choose_caught_deaths(struct signal_actions *actions, uint64_t wanted)
{
    os_lock(&actions->lock, RANK_SIGNAL_ACTIONS);
    for (uint64_t changed = atomic_exchange(&caught_deaths, wanted) ^ wanted; changed; changed &= changed - 1) {
        int number = __builtin_ctzll(changed) + 1;
        if (action_has_handler(&actions->of[number]))
            continue;
        if (wanted)
            os_signal_action(number, NULL, &actions->of[number]);
        actions_install(number, &actions->of[number]);
    }
    os_unlock(&actions->lock);
}

/* The first process of a PID namespace does not die of signals that are sent to it, nor even notice them. */
void actions_catch_deaths(struct task *task)
{
    if (task->in_process)
        choose_caught_deaths(task->signals.actions,
                             process.pid == 1 ? 0 : ~(OWNED_SIGNALS | UNBLOCKABLE_SIGNALS | HARMLESS_SIGNALS));
}

void actions_after_fork(struct task *task)
{
    if (caught_deaths)
        actions_catch_deaths(task);
}

void actions_start(struct task *task, signal_entry *entry)
{
    our_entry = entry;
    for (uint64_t owned = OWNED_SIGNALS; owned; owned &= owned - 1) {
        int number = __builtin_ctzll(owned) + 1;
        os_signal_action(number, NULL, &process.actions.of[number]);
        actions_install(number, &process.actions.of[number]);
    }
    if (process.settings.stats[0])
        actions_catch_deaths(task);
    uint64_t mask = os_signal_mask(SIG_BLOCK, 0);
    task->signals.blocked = mask & OWNED_SIGNALS;
    if (task->signals.blocked)
        os_signal_mask(SIG_UNBLOCK, OWNED_SIGNALS);
}

void actions_reset_handlers(struct signal_actions *actions)
{
    for (int number = 1; number <= OS_SIGNALS; number++) {
        struct os_sigaction *action = &actions->of[number];
        *action = (struct os_sigaction){.handler = action_has_handler(action) ? (uintptr_t)SIG_DFL : action->handler};
        if (actions_is_caught(number, action))
            actions_install(number, action);
    }
}
