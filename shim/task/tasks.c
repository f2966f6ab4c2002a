#include "shim/task/tasks.h"

#include "adaptive/arithmetic.h"
#include "allocator/base/gate.h"
#include "allocator/engine/engine.h"
#include "allocator/fault/fault.h"
#include "os/memory.h"
#include "shim/traps/trap.h"

#include <linux/futex.h>
#include <string.h>

struct task *task_create(void)
{
    struct task *task = process.tasks;
    while (task && task->state != TASK_FREE)
        task = task->next;
    if (!task) {
        char *memory = os_map(TASK_STACK_BYTES + sizeof *task);
        if (!memory)
            return NULL;
        task = (struct task *)(memory + TASK_STACK_BYTES);
        task->next = process.tasks;
        process.tasks = task;
    }
    memset(&task->tid, 0, offsetof(struct task, record.pins.call) - offsetof(struct task, tid));
    task->signals.stack.ss_flags = SS_DISABLE;
    task->scratch = task->first_scratch;
    task->scratch_bytes = sizeof task->first_scratch;
    task->state = TASK_RUNNING;
    threads_attach(&task->record);
    return task;
}

struct task *task_create_first(void)
{
    gate_enter_alone();
    struct task *task = process.tasks ? process.tasks : task_create();
    gate_leave_alone();
    process.pid = (int)os_syscall(SYS_getpid);
    if (task) {
        task->tid = process.pid;
        task->in_process = true;
        task->signals.actions = &process.actions;
    }
    return task;
}

void task_destroy(struct task *task)
{
    threads_detach(&task->record);
    if (task->scratch != task->first_scratch)
        os_unmap(task->scratch, task->scratch_bytes);
    task->state = TASK_FREE;
}

void task_reap_exited(void)
{
    FOR_EACH_TASK (task) {
        if (task->state != TASK_EXITING)
            continue;
        if (os_syscall(SYS_tgkill, task->in_process ? process.pid : task->tid, task->tid, 0) == -ESRCH)
            task_destroy(task);
    }
}

void task_count_running(int change)
{
    process.running += change;
    engine_set_alone(process.running == 1);
}

int task_arm(struct task *task)
{
    stack_t stack = task_stack(task);
    task->tid = (int)os_syscall(SYS_gettid);
    long result = os_syscall(SYS_sigaltstack, &stack, NULL);
    /* After a fork it is set already, and in use. */
    if (result < 0 && result != -EPERM)
        return (int)result;
    return trap_current()->arm();
}

void task_pin(struct task *task, uintptr_t address, size_t size, bool written)
{
    struct span span = span_of_pages(address, size);
    if (!address || span_is_empty(span))
        return;
    pins_add(&task->record.pins, span);
    fault_open(span, written);
}

void task_pin_lasting(struct task *task, enum lasting_pin pin, uintptr_t address, size_t size)
{
    /* The call's own pin holds the pages from their opening until the lasting one takes over. */
    task_pin(task, address, size, true);
    gate_lock();
    task->record.pins.lasting[pin] = address ? span_of_pages(address, size) : (struct span){0};
    gate_unlock();
}

void task_pin_robust_list(struct task *task, const struct task *owner)
{
    struct robust_list_head head;
    if (!owner->robust_list || !frame_copy(&head, (const void *)owner->robust_list, sizeof head))
        return;
    /* The lowest bit of a link marks priority inheritance. */
    uintptr_t entry = (uintptr_t)head.list.next & ~1UL, pending = (uintptr_t)head.list_op_pending & ~1UL;
    if (pending)
        task_pin(task, pending + head.futex_offset, sizeof(int), true);
    for (int count = 0; entry != owner->robust_list && count < ROBUST_LIST_LIMIT; count++, entry &= ~1UL) {
        task_pin(task, entry, sizeof entry, false);
        task_pin(task, entry + head.futex_offset, sizeof(int), true);
        if (!frame_copy(&entry, (const void *)entry, sizeof entry))
            return;
    }
}

void *task_scratch(struct task *task, size_t size)
{
    if (size > task->scratch_bytes) {
        bool is_first = task->scratch == task->first_scratch;
        void *larger = os_grow(is_first ? NULL : task->scratch, task->scratch_bytes, page_ceil(2 * size));
        if (!larger)
            return NULL;
        if (is_first)
            memcpy(larger, task->scratch, task->scratch_bytes);
        task->scratch = larger;
        task->scratch_bytes = page_ceil(2 * size);
    }
    return task->scratch;
}
