/* The system calls on signal actions, masks and stacks, answered from what the program believes. */
#include "shim/calls/pass.h"
#include "shim/signals/signals.h"

/* The sa_flags that the kernel knows. From Linux 5.11 it clears the others, and programs read the flags back to probe
 * for features. */
#define KNOWN_FLAGS 0xdc000807UL
#define LEAST_STACK_BYTES 2048

/* Gives the kernel its own action again with the program's unknown flags, to see which of them it keeps. */
static unsigned long kept_flags(int number, unsigned long flags)
{
    struct os_sigaction installed = {0}, trial;
    if (!(flags & ~KNOWN_FLAGS) || os_signal_action(number, NULL, &installed) < 0)
        return flags;
    trial = installed;
    trial.flags |= flags & ~KNOWN_FLAGS;
    os_signal_action(number, &trial, NULL);
    os_signal_action(number, &installed, &trial);
    return flags & (KNOWN_FLAGS | trial.flags);
}

long call_sigaction(struct task *task, struct call *call)
{
    struct signal_actions *actions = task->signals.actions;
    int number = (int)call->arguments[0];
    long wanted = call->arguments[1];
    struct os_sigaction action, old;
    if (call->arguments[3] != sizeof(uint64_t))
        return -EINVAL;
    if (wanted && !copy_in(&action, wanted, sizeof action))
        return -EFAULT;
    if (number < 1 || number > OS_SIGNALS)
        return -EINVAL;
    if (wanted && !signals_hold(task))
        return CALL_AGAIN;
    os_lock(&actions->lock, RANK_SIGNAL_ACTIONS);
    old = actions->of[number];
    if (call->arguments[2] && !actions_is_caught(number, &old))
        os_signal_action(number, NULL, &old);
    int result = wanted ? actions_install(number, &action) : 0;
    if (wanted && result == 0) {
        action.flags = kept_flags(number, action.flags);
        action.mask &= ~UNBLOCKABLE_SIGNALS;
        actions->of[number] = action;
        if (action.handler == (uintptr_t)SIG_IGN)
            task->signals.waiting &= ~OS_SIGNAL_BIT(number);
    }
    os_unlock(&actions->lock);
    return result == 0 && call->arguments[2] && !copy_out(call->arguments[2], &old, sizeof old) ? -EFAULT : result;
}

long call_sigprocmask(struct task *task, struct call *call)
{
    int how = (int)call->arguments[0];
    uint64_t set, old = signals_mask(task);
    if (call->arguments[3] != sizeof set)
        return -EINVAL;
    if (call->arguments[1]) {
        if (!copy_in(&set, call->arguments[1], sizeof set))
            return -EFAULT;
        if (how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK)
            return -EINVAL;
        uint64_t mask = how == SIG_BLOCK ? old | set : how == SIG_UNBLOCK ? old & ~set : set;
        if ((mask & ~old) && !signals_hold(task))
            return CALL_AGAIN;
        signals_set_mask(task, mask);
    }
    return call->arguments[2] && !copy_out(call->arguments[2], &old, sizeof old) ? -EFAULT : 0;
}

long call_sigpending(struct task *task, struct call *call)
{
    uint64_t pending = 0;
    if ((size_t)call->arguments[1] > sizeof pending)
        return -EINVAL;
    os_syscall(SYS_rt_sigpending, &pending, sizeof pending);
    pending = (pending | task->signals.waiting) & signals_mask(task);
    return copy_out(call->arguments[0], &pending, (size_t)call->arguments[1]) ? 0 : -EFAULT;
}

static long await_with_owned(struct task *task, struct call *call, uint64_t set)
{
    long destination = call->arguments[1], result;
    siginfo_t info = {0};
    uint64_t waiting = task->signals.waiting & set;
    if (waiting) {
        result = __builtin_ctzll(waiting) + 1;
        info = *signals_owned_info(task, (int)result);
        task->signals.waiting &= ~OS_SIGNAL_BIT(result);
    } else {
        call->arguments[1] = (long)&info;
        result = call_pass(task, call);
    }
    if (result > 0 && signals_is_poke(&info))
        return CALL_AGAIN;
    return result > 0 && destination && !copy_out(destination, &info, sizeof info) ? -EFAULT : result;
}

long call_sigtimedwait(struct task *task, struct call *call)
{
    uint64_t set;
    if (call->arguments[3] != sizeof set || !copy_in(&set, call->arguments[0], sizeof set))
        return call_pass(task, call);
    task->signals.awaited = set;
    long result = set & OWNED_SIGNALS ? await_with_owned(task, call, set) : call_pass(task, call);
    task->signals.awaited = 0;
    return result;
}

static bool is_aimed_at_self(const struct call *call)
{
    int target = (int)call->arguments[0];
    bool at_own_group = target == 0 || (target < -1 && target == -os_syscall(SYS_getpgid, 0));
    return target == process.pid || (call->number == SYS_kill && at_own_group);
}

/* Whether the signal is sure to end the process, and we catch it only to say our last words. */
static bool is_caught_death(const struct task *task, int number)
{
    if (number < 1 || number > OS_SIGNALS || signal_is_owned(number) || (signals_mask(task) & OS_SIGNAL_BIT(number)))
        return false;
    FOR_EACH_TASK (other)
        if (other->state == TASK_RUNNING && (other->signals.awaited & OS_SIGNAL_BIT(number)))
            return false;
    const struct os_sigaction *action = &task->signals.actions->of[number];
    return !action_has_handler(action) && actions_is_caught(number, action);
}

/* In a plain run, a thread that sends its own process a fatal signal never returns from the call. A signal that we
 * catch may go to another thread, and the sender could run on and exit first. So the sender takes the signal too. */
long call_kill(struct task *task, struct call *call)
{
    int number = (int)call->arguments[1];
    if (!task->in_process || process.running == 1 || !is_caught_death(task, number) || !is_aimed_at_self(call))
        return call_pass(task, call);
    if (!signals_hold(task))
        return CALL_AGAIN;
    long result = call_pass(task, call);
    if (result == 0)
        signals_defer(task, &(siginfo_t){.si_signo = number, .si_code = SI_USER, .si_pid = process.pid});
    return result;
}

static long set_stack(struct task *task, stack_t stack)
{
    unsigned mode = (unsigned)stack.ss_flags & ~STACK_AUTODISARM;
    if (signals_on_stack(&task->signals.stack, context_stack_pointer(task->context)))
        return -EPERM;
    if (mode != 0 && mode != SS_DISABLE && mode != SS_ONSTACK)
        return -EINVAL;
    if (mode == SS_DISABLE)
        stack = (stack_t){.ss_flags = stack.ss_flags};
    else if (stack.ss_size < LEAST_STACK_BYTES)
        return -ENOMEM;
    task->signals.stack = stack;
    return 0;
}

long call_sigaltstack(struct task *task, struct call *call)
{
    stack_t stack, old = task->signals.stack;
    if (call->arguments[0] && !copy_in(&stack, call->arguments[0], sizeof stack))
        return -EFAULT;
    bool in_use = signals_on_stack(&old, context_stack_pointer(task->context));
    old.ss_flags = (int)(old.ss_flags & STACK_AUTODISARM) | (!old.ss_size ? SS_DISABLE : in_use ? SS_ONSTACK : 0);
    long result = call->arguments[0] ? set_stack(task, stack) : 0;
    return result == 0 && call->arguments[1] && !copy_out(call->arguments[1], &old, sizeof old) ? -EFAULT : result;
}

long call_sigreturn(struct task *task, struct call *call)
{
    (void)call;
    uint64_t mask;
    stack_t stack;
    if (!signals_hold(task))
        return CALL_AGAIN;
    if (frame_pop(task->context, &mask, &stack)) {
        signals_set_mask(task, mask);
        set_stack(task, stack);
    } else {
        signals_force(task, &(siginfo_t){.si_signo = SIGSEGV, .si_code = SI_KERNEL});
    }
    return 0;
}

long call_masked_wait(struct task *task, struct call *call)
{
    struct task_signals *signals = &task->signals;
    long pair[2]; /* the mask's address and size, which two calls pass by reference */
    long *given = &call->arguments[call->number == SYS_rt_sigsuspend ? 0 : call->number == SYS_ppoll ? 3 : 4];
    if (call->number == SYS_pselect6 || call->number == SYS_io_pgetevents) {
        if (!call->arguments[5] || !copy_in(pair, call->arguments[5], sizeof pair))
            return call_pass(task, call);
        call->arguments[5] = (long)pair;
        given = pair;
    }
    if (!given[0] || given[1] != sizeof(uint64_t) || !copy_in(&signals->wait_mask, given[0], sizeof(uint64_t)))
        return call_pass(task, call);
    uint64_t real = signals->wait_mask & ~OWNED_SIGNALS;
    given[0] = (long)&real;
    long result = -EINTR;
    if (!(signals->waiting & ~signals->wait_mask))
        result = call_pass(task, call);
    else if (!signals_hold(task))
        result = CALL_AGAIN;
    signals->interrupted_wait = result == -EINTR;
    return result;
}
