/* execve and execveat. The new program inherits the mask and the ignored signals that the old one believed it had. */
#include "allocator/job/excess.h"
#include "allocator/reclaim/claim.h"
#include "shim/guard/guard.h"
#include "shim/job/environment.h"
#include "shim/job/lookout.h"
#include "shim/job/ticket.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/signals.h"
#include "shim/target/target.h"

#include <fcntl.h>
#include <unistd.h>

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
    signals_return_waiting(task);
    main_stack_release(task);
    long result = frame_call(&task->signals.attention, call->number, call->arguments);
    main_stack_restrain(task);
    pass_on_ignored(task, false);
    if (task->signals.blocked)
        os_signal_mask(SIG_UNBLOCK, task->signals.blocked);
    return result;
}

static long exec_with(struct task *task, struct call *call, struct handover handover)
{
    long *environment = &call->arguments[call->number == SYS_execve ? 2 : 3];
    long given = *environment;
    *environment = environment_for_exec(task, given, handover);
    long result = try_exec(task, call);
    /* What we added may be just what did not fit. */
    if (result == -E2BIG && *environment != given) {
        *environment = given;
        result = try_exec(task, call);
    }
    return result;
}

static const char *why_unmanaged(enum target target)
{
    if (target == TARGET_UNMANAGED)
        return "is statically linked, built for musl or privileged";
    return target == TARGET_FOREIGN ? "is built for another loader" : "cannot reach memstretch's library";
}

/* Puts the new program's name and its reason in the row, and warns if it is the last that could watch the limit. */
static void leave_management(struct task *task, const struct call *call, struct member *row, enum target target)
{
    struct membership *membership = &process.space.budget.membership;
    bool relative = call->number == SYS_execveat;
    long directory = relative ? call->arguments[0] : AT_FDCWD, path = call->arguments[relative];
    char name[sizeof row->label.name] = "";
    size_t length = 0;
    for (char letter; copy_in(&letter, path++, 1) && letter; name[length] = '\0') {
        if (letter == '/')
            length = 0;
        else if (length < sizeof name - 1)
            name[length++] = letter;
    }
    job_mark_unmanaged(membership->job, row, length ? name : "a program", why_unmanaged(target));
    struct call check = {SYS_faccessat, {directory, call->arguments[relative], X_OK}};
    guard_pin(task, &check);
    if (!length || guard_make(&check) == 0)
        excess_mention_if_unwatched(membership, row);
    if (!task->in_process)
        lookout_expect();
}

long call_exec(struct task *task, struct call *call)
{
    struct membership *membership = &process.space.budget.membership;
    enum target target = target_inspect(task, call);
    if (target == TARGET_NONE)
        return try_exec(task, call);
    struct handover handover = {.preloads = target != TARGET_FOREIGN && environment_can_preload()};
    bool managed = handover.is_managed = handover.preloads && target == TARGET_MANAGED;
    handover.passes_descriptor =
        handover.preloads && os_fd_is_open(&membership->file) && (managed || !ticket_has_keeper());

    /* A program that will not load the library is counted from outside. The child of a vfork has no row yet. */
    struct member *row = task->in_process ? membership->row : NULL;
    int state = row ? row->state : 0;
    struct label label = row ? row->label : (struct label){0};
    if (row) {
        claim_review_peak(&process.space);
        job_excuse(row);
    }
    if (!managed && !row)
        row = job_add_row(membership, (int)os_syscall(SYS_getpid), MEMBER_UNMANAGED, 0);
    if (!managed && row)
        leave_management(task, call, row, target);
    handover.row = row;
    if (handover.passes_descriptor)
        os_syscall(SYS_fcntl, membership->file.number, F_SETFD, 0);
    long result = exec_with(task, call, handover);
    if (handover.passes_descriptor)
        os_syscall(SYS_fcntl, membership->file.number, F_SETFD, FD_CLOEXEC);
    if (row && task->in_process) {
        row->state = process.space.tight && state == MEMBER_ROOMY ? MEMBER_TIGHT : state;
        row->label = label;
        job_show_life(membership);
    } else if (row) {
        job_clear_row(membership->job, row, row->token);
    }
    return result;
}
