#include "shim/calls/tracing.h"

#include "allocator/job/member.h"
#include "os/libc/loaded.h"
#include "os/proc.h"
#include "shim/calls/leak_checkers.h"
#include "shim/calls/pass.h"
#include "shim/signals/stand_down.h"

#include <linux/ptrace.h>
#include <string.h>

/* A traced process has stood down before its exec, so the new program has no ticket and starts a job of its own. */
bool tracing_is_from_a_job(void)
{
    struct os_field tracer = {"TracerPid", 0};
    return member_is_first() && os_read_fields("/proc/self/status", &tracer, 1) == 0 && tracer.value &&
           member_of_any_job((int)tracer.value);
}

long call_ptrace(struct task *task, struct call *call)
{
    long request = call->arguments[0];
    if (request == PTRACE_TRACEME)
        return stand_down(task, TRACED_DEED);
    long result = call_pass(task, call);
    if (result == 0 && (request == PTRACE_ATTACH || request == PTRACE_SEIZE))
        member_tell_tracee((int)call->arguments[1]);
    if (result == 0)
        leak_checkers_correct_registers(call);
    return result;
}

/* The kernel takes these calls only from its own trampoline. One that comes through libc just asks if they exist. */
long call_probe(struct task *task, struct call *call)
{
    if (libc_holds((const void *)context_instruction_pointer(task->context)))
        return call_pass(task, call);
    return stand_down(task, "has a probe (uprobe) on it");
}
