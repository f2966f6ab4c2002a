#include "shim/guard/entry.h"

#include "allocator/fault/fault.h"
#include "allocator/pages/solo.h"
#include "os/message.h"
#include "shim/detours/detours.h"
#include "shim/guard/guard.h"
#include "shim/job/park.h"
#include "shim/job/steward.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/resume.h"
#include "shim/signals/signals.h"
#include "shim/task/process.h"
#include "shim/traps/rules.h"
#include "shim/traps/trap.h"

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
    if (!context_tells_access(context))
        fault.access = ACCESS_UNKNOWN;
    else if (context_was_writing(context))
        fault.access = ACCESS_WRITE;
    else if (context_was_fetching(context) && fault.by_protection)
        fault.access = ACCESS_EXECUTE;
    if (info->si_code != (fault.by_protection ? SEGV_ACCERR : BUS_ADRERR) &&
        !(fault.by_protection && info->si_code == SEGV_MAPERR))
        return false;
    if (fault.by_protection && info->si_code == SEGV_MAPERR && main_stack_reach(task, fault.address))
        return true;
    bool served = fault_serve(&task->record, fault);
    if (served && !frame_is_copying(context)) {
        steward_consider(task);
        park_after_fault(task);
    }
    return served;
}

/* Whether a call that this signal interrupted should restart. For an ordinary signal the kernel has applied SA_RESTART
 * already, so only owned signals are decided here. */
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
        signals_defer(task, info);
        frame_interrupt(context, restarts_calls(task, info));
    } else if (frame_is_copying(context) && !serve_fault(task, info, context)) {
        frame_fail_copy(context);
    }
    /* Returning restores the saved mask. Only one ordinary signal can be deferred at a time. So if one is, whether this
     * one or one that interrupted this handler, that mask must block the next, which would overwrite it. */
    if (!signal_is_owned(number) || !signals_hold(task))
        context->mask |= ORDINARY_SIGNALS;
}

/* For a trap by a filter that calls/filter_calls.c has rewritten. */
static void obey_programs_filter(struct task *task, const siginfo_t *info)
{
    int error = rules_error_in(info->si_errno);
    if (error >= 0)
        context_set_result(task->context, -error);
    else if (info->si_errno == CAUSE_STRICT_MODE)
        os_syscall(SYS_tgkill, process.pid, task->tid, SIGKILL);
    else
        signals_defer(task, info);
}

void entry_of_signal(int number, siginfo_t *info, struct context *context)
{
    frame_enter(context);
    if (frame_supply_thread_block(context, info))
        return;
    struct task *task = task_of(context);
    if ((uintptr_t)task - context_stack_pointer(context) <= TASK_STACK_BYTES) {
        interrupt_our_code(task, info, context);
        return;
    }
    task->context = context;
    solo_wake(&task->record);
    detours_leave(context);
    if (task->direct_call == DIRECT_UNDISTURBED) {
        task->direct_call = DIRECT_DISTURBED;
        task->in_call = false;
        frame_interrupt(context, is_fault(info) || restarts_calls(task, info));
    }
    if (number == SIGSYS && trap_current()->has_raised(info))
        guard_trap(task, info);
    else if (number == SIGSYS && info->si_code == CODE_OF_SECCOMP && process.only_relays)
        obey_programs_filter(task, info);
    else if (!is_fault(info))
        signals_defer(task, info);
    else if (!serve_fault(task, info, context) && signals_hold(task))
        signals_force(task, info);
    resume_program(task);
}
