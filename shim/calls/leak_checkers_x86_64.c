#include "shim/calls/leak_checkers.h"

#include <elf.h>
#include <linux/ptrace.h>
#include <sys/user.h>

/* Where the call has put the general registers, or 0. */
static long place_of_registers(const struct call *call)
{
    struct iovec set;
    if (call->arguments[0] == PTRACE_GETREGS)
        return call->arguments[3];
    if (call->arguments[0] != PTRACE_GETREGSET || call->arguments[2] != NT_PRSTATUS ||
        !copy_in(&set, call->arguments[3], sizeof set) || set.iov_len != sizeof(struct user_regs_struct))
        return 0;
    return (long)set.iov_base;
}

static bool is_on_stack_of(struct task *task, uintptr_t address)
{
    return address - (uintptr_t)task_stack(task).ss_sp < TASK_STACK_BYTES;
}

static void take_from(const struct context *context, struct user_regs_struct *shown)
{
    const greg_t *saved = context->machine.gregs;
    shown->rax = saved[REG_RAX];
    shown->rbx = saved[REG_RBX];
    shown->rcx = saved[REG_RCX];
    shown->rdx = saved[REG_RDX];
    shown->rsi = saved[REG_RSI];
    shown->rdi = saved[REG_RDI];
    shown->rbp = saved[REG_RBP];
    shown->rsp = saved[REG_RSP];
    shown->r8 = saved[REG_R8];
    shown->r9 = saved[REG_R9];
    shown->r10 = saved[REG_R10];
    shown->r11 = saved[REG_R11];
    shown->r12 = saved[REG_R12];
    shown->r13 = saved[REG_R13];
    shown->r14 = saved[REG_R14];
    shown->r15 = saved[REG_R15];
    shown->rip = saved[REG_RIP];
}

void leak_checkers_correct_registers(const struct call *call)
{
    struct user_regs_struct shown;
    long place = place_of_registers(call);
    if (!place || !copy_in(&shown, place, sizeof shown))
        return;
    FOR_EACH_TASK (task) {
        if (task->state != TASK_RUNNING || task->tid != call->arguments[1] || !is_on_stack_of(task, shown.rsp) ||
            !task->context)
            continue;
        take_from(task->context, &shown);
        copy_out(place, &shown, sizeof shown);
    }
}
