/* The entry of every signal, and delivery to the program. */
#include "shim/signals/signals.h"

#include "os/message.h"
#include "shim/detours/detours.h"
#include "shim/guard/guard.h"
#include "shim/job/steward.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/stand_down.h"
#include "shim/stats/last_words.h"

#define CODE_OF_SECCOMP 1
#define CODE_OF_DISPATCH 2
#define FLAG_RESTORER 0x04000000
#define ORDINARY_SIGNALS (~OWNED_SIGNALS)
/* By default these are ignored, or stop the process. */
#define HARMLESS_SIGNALS                                                                                 \
    (OS_SIGNAL_BIT(SIGCHLD) | OS_SIGNAL_BIT(SIGCONT) | OS_SIGNAL_BIT(SIGURG) | OS_SIGNAL_BIT(SIGWINCH) | \
     OS_SIGNAL_BIT(SIGTSTP) | OS_SIGNAL_BIT(SIGTTIN) | OS_SIGNAL_BIT(SIGTTOU))

/* The signals that are caught even while their action is the default one. */
static atomic_ullong caught_deaths;

bool signals_is_caught(int number, const struct os_sigaction *action)
{
    return signal_is_owned(number) || action_has_handler(action) ||
           (action->handler == (uintptr_t)SIG_DFL && (caught_deaths & OS_SIGNAL_BIT(number)));
}

static struct os_sigaction action_for(struct task *task, int number)
{
    struct signal_actions *actions = task->signals.actions;
    os_lock(&actions->lock);
    struct os_sigaction action = actions->of[number];
    if (action_has_handler(&action) && (action.flags & SA_RESETHAND)) {
        actions->of[number].handler = (uintptr_t)SIG_DFL;
        signals_install(number, &actions->of[number]);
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
    if (signals_is_caught(number, &by_default)) {
        os_signal_mask(SIG_BLOCK, OS_SIGNAL_BIT(number));
        if (task->in_process)
            last_words_say(true);
        os_signal_action(number, &by_default, NULL);
        /* It may have come through the passing mask of sigsuspend or the like. */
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

void signals_resume(void *argument)
{
    struct task *task = argument;
    struct task_signals *signals = &task->signals;
    signals->attention = 0;
    bool leaving = stand_down_is_due(task), holding = due_owned(task) || leaving;
    if (holding)
        signals_hold(task);
    if (signals->deferred) {
        deliver(task, &signals->info, false);
        signals->deferred = false;
    }
    /* One that comes later has set `attention`, and has its turn in the next round. */
    for (uint64_t due; holding && (due = due_owned(task));) {
        siginfo_t info = *signals_owned_info(task, __builtin_ctzll(due) + 1);
        signals->waiting &= ~OS_SIGNAL_BIT(info.si_signo);
        deliver(task, &info, info.si_signo == SIGSYS && info.si_code == CODE_OF_SECCOMP);
    }
    signals->interrupted_wait = false;
    if (due_owned(task))
        signals->attention = 1;
    detours_update();
    if (leaving)
        stand_down_now(task);
    frame_resume(&signals->attention, task->context, signals_resume, task);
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

static void defer(struct task *task, const siginfo_t *info)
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

static bool is_fault(const siginfo_t *info)
{
    return (info->si_signo == SIGSEGV || info->si_signo == SIGBUS) && info->si_code > 0 &&
           !(info->si_signo == SIGBUS && info->si_code == BUS_MCEERR_AO);
}

static bool serve_fault(struct task *task, const siginfo_t *info, const struct context *context)
{
    struct fault fault = {(uintptr_t)info->si_addr, ACCESS_READ, info->si_signo == SIGSEGV};
    /* A jump to an absent page is a SIGBUS even where it may not execute. The kernel judges that once the page is in.
     */
    if (context_was_writing(context))
        fault.access = ACCESS_WRITE;
    else if (context_was_fetching(context) && fault.by_protection)
        fault.access = ACCESS_EXECUTE;
    if (info->si_code != (fault.by_protection ? SEGV_ACCERR : BUS_ADRERR) &&
        !(fault.by_protection && info->si_code == SEGV_MAPERR))
        return false;
    if (fault.by_protection && info->si_code == SEGV_MAPERR && main_stack_reach(task, fault.address))
        return true;
    bool served = space_fault(&process.space, &task->visitor, fault);
    if (served && !frame_is_copying(context))
        steward_consider(task);
    return served;
}

/* For an ordinary signal the kernel has seen to this already. */
static bool restarts_calls(const struct task *task, const siginfo_t *info)
{
    int number = info->si_signo;
    const struct os_sigaction *action = &task->signals.actions->of[number];
    return !signal_is_owned(number) || signals_is_poke(info) || !action_has_handler(action) ||
           (action->flags & SA_RESTART) || (task->signals.blocked & OS_SIGNAL_BIT(number));
}

static void interrupt_our_code(struct task *task, const siginfo_t *info, struct context *context)
{
    int number = info->si_signo;
    bool synchronous = info->si_code > 0 && (number == SIGILL || number == SIGFPE);
    if ((is_fault(info) && !frame_is_copying(context) && !frame_read_cycles(context, info)) || synchronous)
        os_die("signal %d in memstretch's own code, at address 0x%lx", number, (unsigned long)info->si_addr);
    if (!is_fault(info)) {
        defer(task, info);
        frame_interrupt(context, restarts_calls(task, info));
    } else if (frame_is_copying(context) && !serve_fault(task, info, context)) {
        frame_fail_copy(context);
    }
    /* Returning restores a mask. If an ordinary signal is in, be it this one or one that interrupted this handler, that
     * mask must keep the next out, which would overwrite it. */
    if (!signal_is_owned(number) || !signals_hold(task))
        context->mask |= ORDINARY_SIGNALS;
}

static void entry(int number, siginfo_t *info, struct context *context)
{
    frame_enter(context);
    struct task *task = task_of(context);
    if ((uintptr_t)task - context_stack_pointer(context) <= TASK_STACK_BYTES) {
        interrupt_our_code(task, info, context);
        return;
    }
    task->context = context;
    detours_leave(context);
    if (task->direct_call == DIRECT_UNDISTURBED) {
        task->direct_call = DIRECT_DISTURBED;
        task->in_call = false;
        frame_interrupt(context, is_fault(info) || restarts_calls(task, info));
    }
    if (number == SIGSYS && info->si_code == CODE_OF_DISPATCH)
        guard_trap(task, info);
    else if (!is_fault(info))
        defer(task, info);
    else if (!serve_fault(task, info, context) && signals_hold(task))
        signals_force(task, info);
    signals_resume(task);
}

int signals_install(int number, const struct os_sigaction *action)
{
    if (!signals_is_caught(number, action))
        return os_signal_action(number, action, NULL);
    struct os_sigaction ours = {(uintptr_t)entry, SA_SIGINFO | SA_ONSTACK | FLAG_RESTORER, (uintptr_t)frame_restorer,
                                0};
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
    os_lock(&actions->lock);
    for (uint64_t changed = atomic_exchange(&caught_deaths, wanted) ^ wanted; changed; changed &= changed - 1) {
        int number = __builtin_ctzll(changed) + 1;
        if (action_has_handler(&actions->of[number]))
            continue;
        if (wanted)
            os_signal_action(number, NULL, &actions->of[number]);
        signals_install(number, &actions->of[number]);
    }
    os_unlock(&actions->lock);
}

/* The first process of a PID namespace does not die of signals that are sent to it, nor even notice them. */
void signals_catch_deaths(struct task *task)
{
    if (task->in_process)
        choose_caught_deaths(task->signals.actions,
                             process.pid == 1 ? 0 : ~(OWNED_SIGNALS | UNBLOCKABLE_SIGNALS | HARMLESS_SIGNALS));
}

void signals_after_fork(struct task *task)
{
    if (caught_deaths)
        signals_catch_deaths(task);
}

void signals_start(struct task *task)
{
    task->signals.actions = &process.actions;
    for (uint64_t owned = OWNED_SIGNALS; owned; owned &= owned - 1) {
        int number = __builtin_ctzll(owned) + 1;
        os_signal_action(number, NULL, &process.actions.of[number]);
        signals_install(number, &process.actions.of[number]);
    }
    if (process.settings.stats[0])
        signals_catch_deaths(task);
    uint64_t mask = os_signal_mask(SIG_BLOCK, 0);
    task->signals.blocked = mask & OWNED_SIGNALS;
    if (task->signals.blocked)
        os_signal_mask(SIG_UNBLOCK, OWNED_SIGNALS);
}
