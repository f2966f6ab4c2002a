/* fork, vfork, clone and clone3. A child with its own memory carries on inside our handler, on its copy of the task.
 * One that shares the memory starts on a new task's stack, and from there resumes with a copy of its parent's
 * registers. */
#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/job/member.h"
#include "allocator/mappings/fork.h"
#include "allocator/space.h"
#include "shim/calls/native_aio.h"
#include "shim/calls/pass.h"
#include "shim/job/steward.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/resume.h"
#include "shim/signals/signals.h"
#include "shim/signals/stand_down.h"
#include "shim/stats/stats.h"
#include "shim/task/tasks.h"

#include <linux/sched.h>
#include <string.h>

struct request {
    struct clone_args of;
    uint64_t later_fields[8];
    uintptr_t stack_pointer; /* 0: its parent's */
};

static long read_request(const struct call *call, struct request *request)
{
    const long *given = call->arguments;
    struct clone_args *of = &request->of;
    *request = (struct request){0};
    if (call->number == MACHINE_OLD_VFORK) {
        of->flags = CLONE_VM | CLONE_VFORK | SIGCHLD;
    } else if (call->number == MACHINE_OLD_FORK) {
        of->flags = SIGCHLD;
    } else if (call->number == SYS_clone) {
        *of = (struct clone_args){.flags = (uint32_t)given[0], .parent_tid = given[2], .child_tid = given[3]};
        of->tls = (uint64_t)given[4];
        request->stack_pointer = (uintptr_t)given[1];
    } else {
        if ((size_t)given[1] < CLONE_ARGS_SIZE_VER0 || (size_t)given[1] > offsetof(struct request, stack_pointer))
            return (size_t)given[1] < CLONE_ARGS_SIZE_VER0 ? -EINVAL : -E2BIG;
        if (!copy_in(request, given[0], (size_t)given[1]))
            return -EFAULT;
        if (!of->stack != !of->stack_size)
            return -EINVAL;
        request->stack_pointer = of->stack + of->stack_size;
    }
    return 0;
}

/* Rewrites the call for a child that starts on [base, top), or with neither on its copy of our stack. */
static void give_stack(struct call *call, struct request *request, uintptr_t base, uintptr_t top)
{
    struct clone_args *of = &request->of;
    if (call->number == SYS_clone3) {
        of->stack = base;
        of->stack_size = top - base;
        call->arguments[0] = (long)request;
    } else {
        *call = (struct call){SYS_clone, {(long)of->flags, (long)top, (long)of->parent_tid, (long)of->child_tid}};
        call->arguments[4] = (long)of->tls;
    }
}

/* Sets up the child's lasting pins and the other state that clone resets. The call's own pins keep those pages open
 * until the child's take over. */
static void inherit_addresses(struct task *child, const struct request *request, struct span thread_block)
{
    const struct clone_args *of = &request->of;
    struct span *lasting = child->record.pins.lasting;
    lasting[PIN_THREAD_BLOCK] = of->flags & CLONE_SETTLS ? span_of_pages(of->tls, THREAD_BLOCK_BYTES) : thread_block;
    bool uses_tid = of->flags & (CLONE_CHILD_CLEARTID | CLONE_CHILD_SETTID);
    lasting[PIN_CLEAR_TID] = span_of_pages(of->child_tid, uses_tid ? sizeof(int) : 0);
    lasting[PIN_ROBUST_LIST] = (struct span){0};
    child->robust_list = 0;
    child->signals.waiting = 0;
    child->resets_handlers = of->flags & CLONE_CLEAR_SIGHAND;
    if (request->stack_pointer)
        context_set_stack_pointer(child->context, request->stack_pointer);
}

static void arm_child(struct task *task)
{
    int result = task_arm(task);
    if (result < 0)
        os_die("cannot guard a new thread or process: %s", os_error_text(result));
    if (task->resets_handlers)
        actions_reset_handlers(task->signals.actions);
}

static void become_only_task(struct task *task)
{
    FOR_EACH_TASK (other)
        if (other != task && other->state != TASK_FREE)
            task_destroy(other);
    if (task->signals.actions != &process.actions)
        process.actions = *task->signals.actions;
    task->signals.actions = &process.actions;
    if (!task->in_process)
        process.stack_limit = task->own_stack_limit;
    task->in_process = true;
    task->has_own_descriptors = false;
    process.pid = (int)os_syscall(SYS_getpid);
    process.standing_down = false;
    process.ender = NULL;
    process.ender_has_spoken = false;
    task_count_running(1 - process.running);
}

static long clone_with_own_memory(struct task *task, struct call *call, struct request *request)
{
    give_stack(call, request, 0, 0);
    gate_enter_alone();
    fork_prepare();
    os_lock(&task->signals.actions->lock, RANK_SIGNAL_ACTIONS);
    long result = call_make(call);
    if (OS_IS_CHECKED && result == 0)
        os_ranks_inherit(task->tid);
    os_unlock(&task->signals.actions->lock);
    if (result == 0) {
        become_only_task(task);
        stats_close_stderr();
        native_aio_after_fork();
        inherit_addresses(task, request, task->record.pins.lasting[PIN_THREAD_BLOCK]);
    }
    fork_finish(result);
    gate_leave_alone();
    if (result == 0) {
        arm_child(task);
        actions_after_fork(task);
        steward_after_fork();
    }
    /* A roomy child may compute without ever entering our code again. So if the job is short of memory, this may be its
     * only chance to start a steward. */
    if (result > 0 || (!space_is_tight() && member_is_crowded()))
        steward_consider(task);
    return result;
}

static void begin(void *argument)
{
    struct task *task = argument;
    arm_child(task);
    if (task->has_own_descriptors && !task->in_process)
        stats_replace_stderr();
    os_signal_mask(SIG_UNBLOCK, OWNED_SIGNALS);
    resume_program(task);
}

static struct task *create_child(struct task *parent, const struct request *request)
{
    uint64_t flags = request->of.flags;
    task_reap_exited();
    struct task *child = task_create();
    if (!child)
        return NULL;
    child->context = context_copy(parent->context, child);
    child->context->stack = task_stack(child);
    context_finish_call(child->context, 0);
    inherit_addresses(child, request, parent->record.pins.lasting[PIN_THREAD_BLOCK]);
    main_stack_inherit(child, parent);
    child->signals.blocked = parent->signals.blocked;
    child->signals.actions = parent->signals.actions;
    if (flags & CLONE_VFORK)
        child->signals.stack = parent->signals.stack;
    if (!(flags & CLONE_SIGHAND)) {
        memcpy(child->own_actions.of, parent->signals.actions->of, sizeof child->own_actions.of);
        child->signals.actions = &child->own_actions;
    }
    child->in_process = parent->in_process && (flags & CLONE_THREAD);
    child->has_own_descriptors = parent->has_own_descriptors || !(flags & CLONE_FILES);
    /* A vfork's child normally needs no files opened for it. But one that shares the root directory may change it, and
     * leave no /proc to open later. */
    if (child->has_own_descriptors)
        space_add_descriptor_table((flags & (CLONE_VFORK | CLONE_FS)) == CLONE_VFORK);
    /* After a vfork the child runs in place of its parent. */
    task_count_running(!(flags & CLONE_VFORK));
    return child;
}

static long clone_sharing_memory(struct task *task, struct call *call, struct request *request)
{
    bool waits = request->of.flags & CLONE_VFORK;
    if (!(request->of.flags & CLONE_THREAD)) {
        gate_enter_alone();
        fork_expect_company();
        gate_leave_alone();
        steward_consider(task);
    }
    gate_enter_alone();
    struct task *child = process.standing_down ? NULL : create_child(task, request);
    gate_leave_alone();
    if (!child)
        return process.standing_down ? CALL_AGAIN : -EAGAIN;
    child->borrowed = waits;
    bool shares_storage = !(request->of.flags & CLONE_SETTLS) || !(request->of.flags & CLONE_THREAD);
    process.storage_sharers += shares_storage;
    give_stack(call, request, (uintptr_t)task_stack(child).ss_sp, (uintptr_t)child->context - 2 * sizeof(long));
    /* The child has no stack for a signal until it is armed. */
    os_signal_mask(SIG_BLOCK, OS_ALL_SIGNALS);
    long result = frame_clone(call->number, call->arguments, begin, child);
    os_signal_mask(SIG_UNBLOCK, OWNED_SIGNALS);
    if (result >= 0 && !waits)
        return result;
    gate_enter_alone();
    process.storage_sharers -= shares_storage;
    task_count_running(waits ? 0 : -1);
    task_destroy(child);
    if (child->has_own_descriptors)
        space_remove_descriptor_table();
    gate_leave_alone();
    steward_consider(task);
    return result;
}

long call_clone(struct task *task, struct call *call)
{
    struct request request;
    long result = read_request(call, &request);
    if (result < 0)
        return result;
    uint64_t flags = request.of.flags;
    if (!signals_hold(task))
        return CALL_AGAIN;
    if ((flags & CLONE_FILES) && !(flags & CLONE_VM) && !process.only_relays)
        return stand_down(task, "shares its descriptors with another process");
    call_pin(task, call);
    if (flags & CLONE_SETTLS)
        task_pin(task, request.of.tls, THREAD_BLOCK_BYTES, true);
    return flags & CLONE_VM ? clone_sharing_memory(task, call, &request) : clone_with_own_memory(task, call, &request);
}
