/* The system calls by which a task ends, gives the kernel an address to keep, or changes what it may do. */
#include "allocator/base/gate.h"
#include "allocator/mappings/mappings.h"
#include "allocator/pages/solo.h"
#include "allocator/space.h"
#include "shim/calls/pass.h"
#include "shim/job/steward.h"
#include "shim/signals/signals.h"
#include "shim/signals/stand_down.h"
#include "shim/stats/last_words.h"
#include "shim/task/tasks.h"
#include "shim/traps/query.h"
#include "shim/traps/trap.h"

#include <linux/futex.h>
#include <linux/prctl.h>
#include <linux/rseq.h>
#include <linux/sched.h>

/* PR_SET_MDWE, from Linux 6.3. After it, a page that we have closed could not be made executable again. */
#define DENY_WRITE_EXECUTE 65

static void end_process(struct task *task, const struct call *call)
{
    last_words_say(task, (uint8_t)call->arguments[0] != 0);
}

long call_exit(struct task *task, struct call *call)
{
    if (!signals_hold(task))
        return CALL_AGAIN;
    task_pin_robust_list(task, task);
    os_signal_mask(SIG_BLOCK, OS_ALL_SIGNALS);
    if (task->borrowed)
        return call_make(call);
    gate_enter_alone();
    task_reap_exited();
    task->state = TASK_EXITING;
    if (task->has_own_descriptors)
        space_remove_descriptor_table();
    task_count_running(-1);
    bool is_last = task->in_process;
    FOR_EACH_TASK (other)
        is_last &= other->state != TASK_RUNNING || !other->in_process;
    gate_leave_alone();
    if (is_last) {
        steward_dismiss();
        end_process(task, call);
    }
    solo_get_ready(&task->record);
    solo_sleep(&task->record);
    return call_make(call);
}

long call_exit_group(struct task *task, struct call *call)
{
    if (!task->in_process)
        return call_exit(task, call);
    if (!signals_hold(task))
        return CALL_AGAIN;
    FOR_EACH_TASK (owner)
        if (owner->state == TASK_RUNNING)
            task_pin_robust_list(task, owner);
    end_process(task, call);
    return call_make(call);
}

long call_set_tid_address(struct task *task, struct call *call)
{
    task_pin_lasting(task, PIN_CLEAR_TID, (uintptr_t)call->arguments[0], sizeof(int));
    return call_make(call);
}

long call_set_robust_list(struct task *task, struct call *call)
{
    long result = call_make(call);
    if (result == 0) {
        task->robust_list = (uintptr_t)call->arguments[0];
        task_pin_lasting(task, PIN_ROBUST_LIST, task->robust_list, sizeof(struct robust_list_head));
    }
    return result;
}

/* Under the loader, where libc lies is not known. But glibc registers its first thread straight after its robust list,
 * and then every other thread too. */
static bool libc_registers_rseq(const struct task *task)
{
    static atomic_bool has_registered;
    if (task->last_call == SYS_set_robust_list)
        has_registered = true;
    return has_registered || process_libc_holds(context_instruction_pointer(task->context));
}

long call_rseq(struct task *task, struct call *call)
{
    uintptr_t area = (uintptr_t)call->arguments[0];
    size_t size = size_min((uint32_t)call->arguments[1], PAGE_BYTES);
    /* A program with sequences of its own has the kernel read its code, at any preemption. */
    if (!libc_registers_rseq(task))
        mappings_stop_paging_code();
    task_pin(task, area, size, true);
    long result = call_make(call);
    if (result == 0)
        task_pin_lasting(task, PIN_RSEQ, call->arguments[2] & RSEQ_FLAG_UNREGISTER ? 0 : area, size);
    return result;
}

long call_prctl(struct task *task, struct call *call)
{
    const long *given = call->arguments;
    if ((int)given[0] == PR_SET_SECCOMP)
        return call_seccomp(task, call);
    if ((int)given[0] == DENY_WRITE_EXECUTE && given[1])
        mappings_stop_paging_code();
    if ((int)given[0] == PR_SET_SYSCALL_USER_DISPATCH)
        return trap_current() == &trap_dispatch ? stand_down(task, "traps its own system calls") : -EINVAL;
    if (((int)given[0] == PR_SET_DUMPABLE && !given[1]) || (int)given[0] == PR_SET_NO_NEW_PRIVS ||
        (int)given[0] == PR_CAPBSET_DROP)
        return call_confine(task, call);
    return call_pass(task, call);
}

long call_query(struct task *task, struct call *call)
{
    return (int)call->arguments[0] == QUERY_MARK ? -ANSWER_DISPATCH : call_pass(task, call);
}

/* After these the process may no longer be able to open /proc or the swap directory. Our threads are stopped meanwhile:
 * some of these calls need a process with one thread, and the others would leave ours with the old rights. */
long call_confine(struct task *task, struct call *call)
{
    if (!task->in_process)
        return call_pass(task, call);
    steward_dismiss();
    gate_enter_alone();
    space_open_files();
    gate_leave_alone();
    long result = call_pass(task, call);
    steward_recall(task);
    return result;
}

long call_unshare(struct task *task, struct call *call)
{
    if ((call->arguments[0] & CLONE_FILES) && !task->has_own_descriptors && process.running > 1) {
        gate_enter_alone();
        space_add_descriptor_table(false);
        task->has_own_descriptors = true;
        gate_leave_alone();
    }
    return call_confine(task, call);
}
