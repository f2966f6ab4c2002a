/* Debuggers and probes. */
#include "allocator/loaded.h"
#include "shim/guard.h"
#include "shim/stand_down.h"

#include <linux/ptrace.h>

/* A traced process stops at each of our signals, and its debugger may be waiting in vfork, unable to resume it. */
long call_ptrace(struct task *task, struct call *call)
{
    return call->arguments[0] == PTRACE_TRACEME ? stand_down(task, "is being debugged") : guard_pass(task, call);
}

/* The kernel takes these calls only from its own trampoline. One that comes through libc just asks if they exist. */
long call_probe(struct task *task, struct call *call)
{
    if (libc_holds((const void *)context_instruction_pointer(task->context)))
        return guard_pass(task, call);
    return stand_down(task, "has a probe (uprobe) on it");
}
