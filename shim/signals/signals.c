#include "shim/signals/signals.h"

#include "shim/job/park.h"
#include "shim/stats/last_words.h"
#include "shim/task/process.h"
#include "shim/traps/rules.h"

bool signals_on_stack(const stack_t *stack, uintptr_t address)
{
    uintptr_t base = (uintptr_t)stack->ss_sp;
    return !(stack->ss_flags & STACK_AUTODISARM) && address > base && address - base <= stack->ss_size;
}

static struct os_sigaction action_for(struct task *task, int number)
{
    struct signal_actions *actions = task->signals.actions;
    os_lock(&actions->lock, RANK_SIGNAL_ACTIONS);
    struct os_sigaction action = actions->of[number];
    if (action_has_handler(&action) && (action.flags & SA_RESETHAND)) {
        actions->of[number].handler = (uintptr_t)SIG_DFL;
        actions_install(number, &actions->of[number]);
    }
    os_unlock(&actions->lock);
    return action;
}

static bool enter_handler(struct task *task, const struct os_sigaction *action, const siginfo_t *info)
{
    struct task_signals *signals = &task->signals;
    stack_t saved = signals->stack;
    uintptr_t top = context_stack_pointer(task->context), base = (uintptr_t)saved.ss_sp;
    bool on_alternate = signals_on_stack(&saved, top);
    bool switches = (action->flags & SA_ONSTACK) && saved.ss_size && !on_alternate;
    if (switches)
        top = base + saved.ss_size;
    if ((switches || on_alternate) && frame_address(task->context, top, !switches) <= base)
        return false;
    if (!frame_push(task->context, top, !switches, action, info, signals_mask(task), saved))
        return false;
    if (saved.ss_flags & STACK_AUTODISARM)
        signals->stack = (stack_t){.ss_flags = SS_DISABLE};
    uint64_t mask = (signals->interrupted_wait ? signals->wait_mask : signals_mask(task)) | action->mask;
    signals_set_mask(task, action->flags & SA_NODEFER ? mask : mask | OS_SIGNAL_BIT(info->si_signo));
    signals->interrupted_wait = false;
    task->direct_call = DIRECT_HANDLED;
    park_note_signal(task, info->si_signo);
    return true;
}

static void send_to_self(const struct task *task, const siginfo_t *info)
{
    if (os_syscall(SYS_rt_tgsigqueueinfo, os_syscall(SYS_getpid), task->tid, info->si_signo, info) < 0)
        os_syscall(SYS_tkill, task->tid, info->si_signo);
}

/* Hands the signal back to the kernel, whose default action takes it as the program resumes. So a core dump shows the
 * program's registers and the signal's true cause. */
static void leave_to_kernel(struct task *task, const siginfo_t *info, bool forced)
{
    static const struct os_sigaction by_default = {.handler = (uintptr_t)SIG_DFL};
    int number = info->si_signo;
    if (os_syscall(SYS_getpid) == 1 && !forced)
        return;
    if (actions_is_caught(number, &by_default)) {
        os_signal_mask(SIG_BLOCK, OS_SIGNAL_BIT(number));
        if (task->in_process)
            last_words_say(task, true);
        os_signal_action(number, &by_default, NULL);
        /* The program may have it blocked, if it came under the temporary mask of sigsuspend or the like. */
        task->context->mask &= ~OS_SIGNAL_BIT(number);
    }
    send_to_self(task, info);
}

static void deliver(struct task *task, const siginfo_t *info, bool forced)
{
    static const siginfo_t no_room = {.si_signo = SIGSEGV, .si_code = SI_KERNEL};
    for (;; info = &no_room, forced = true) {
        int number = info->si_signo;
        struct os_sigaction action = action_for(task, number);
        if (action.handler == (uintptr_t)SIG_IGN && !forced)
            return;
        if (!action_has_handler(&action) || (forced && (task->signals.blocked & OS_SIGNAL_BIT(number))))
            break;
        if (enter_handler(task, &action, info))
            return;
        if (number == SIGSEGV)
            break;
    }
    leave_to_kernel(task, info, forced);
}

bool signals_hold(struct task *task)
{
    os_signal_mask(SIG_BLOCK, ORDINARY_SIGNALS);
    return !task->signals.deferred;
}

void signals_force(struct task *task, const siginfo_t *info)
{
    deliver(task, info, true);
}

static uint64_t due_owned(const struct task *task)
{
    const struct task_signals *signals = &task->signals;
    return signals->waiting & ~(signals->interrupted_wait ? signals->wait_mask : signals->blocked);
}

bool signals_concern_program(struct task *task)
{
    if (task->signals.deferred || !task->signals.attention)
        return true;
    for (uint64_t due = due_owned(task); due; due &= due - 1)
        if (task->signals.actions->of[__builtin_ctzll(due) + 1].handler != (uintptr_t)SIG_IGN)
            return true;
    return false;
}

int signals_next_due(struct task *task)
{
    struct task_signals *signals = &task->signals;
    signals->attention = 0;
    if (signals->deferred)
        return signals->info.si_signo;
    for (uint64_t due = due_owned(task); due; due &= due - 1) {
        int number = __builtin_ctzll(due) + 1;
        if (signals->actions->of[number].handler != (uintptr_t)SIG_IGN)
            return number;
        signals->waiting &= ~OS_SIGNAL_BIT(number);
    }
    return 0;
}

void signals_deliver_due(struct task *task, bool and_hold)
{
    struct task_signals *signals = &task->signals;
    bool holding = due_owned(task) || and_hold;
    if (holding)
        signals_hold(task);
    if (signals->deferred) {
        deliver(task, &signals->info, false);
        signals->deferred = false;
    }
    /* A signal that comes after this has set `attention`, so the next round delivers it. */
    for (uint64_t due; holding && (due = due_owned(task));) {
        siginfo_t info = *signals_owned_info(task, __builtin_ctzll(due) + 1);
        signals->waiting &= ~OS_SIGNAL_BIT(info.si_signo);
        deliver(task, &info, info.si_signo == SIGSYS && info.si_code == CODE_OF_SECCOMP);
    }
    signals->interrupted_wait = false;
    if (due_owned(task))
        signals->attention = 1;
}

bool signals_is_poke(const siginfo_t *info)
{
    return info->si_signo == POKE_SIGNAL && (info->si_code == SI_QUEUE || info->si_code == SI_TIMER) &&
           info->si_value.sival_ptr == &process;
}

void signals_poke(const struct task *task)
{
    siginfo_t info = {.si_signo = POKE_SIGNAL, .si_code = SI_QUEUE};
    info.si_value.sival_ptr = &process;
    os_syscall(SYS_rt_tgsigqueueinfo, process.pid, task->tid, POKE_SIGNAL, &info);
}

void signals_return_waiting(struct task *task)
{
    for (uint64_t waiting = atomic_exchange(&task->signals.waiting, 0); waiting; waiting &= waiting - 1)
        send_to_self(task, signals_owned_info(task, __builtin_ctzll(waiting) + 1));
}

void signals_defer(struct task *task, const siginfo_t *info)
{
    struct task_signals *signals = &task->signals;
    uint64_t bit = OS_SIGNAL_BIT(info->si_signo);
    if (!signal_is_owned(info->si_signo)) {
        signals->info = *info;
        signals->deferred = true;
    } else if (!signals_is_poke(info) && !(signals->waiting & bit)) {
        *signals_owned_info(task, info->si_signo) = *info;
        signals->waiting |= bit;
    }
    signals->attention = 1;
}
