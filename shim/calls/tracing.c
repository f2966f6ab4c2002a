#include "shim/calls/tracing.h"

#include "os/libc/loaded.h"
#include "os/message.h"
#include "os/proc.h"
#include "shim/calls/leak_checkers.h"
#include "shim/guard/guard.h"
#include "shim/signals/stand_down.h"

#include <linux/ptrace.h>
#include <string.h>

static bool look_for_job(char *line, void *found)
{
    *(bool *)found = strstr(line, "/memfd:" JOB_FILE_NAME) != NULL;
    return !*(bool *)found;
}

/* A traced process has stood down before its exec, so the new program has no ticket and starts a job of its own. */
bool tracing_is_from_a_job(void)
{
    struct os_field tracer = {"TracerPid", 0};
    char path[48];
    bool found = false;
    if (process.space.budget.membership.job->first_pid != os_syscall(SYS_getpid) ||
        os_read_fields("/proc/self/status", &tracer, 1) < 0 || !tracer.value)
        return false;
    os_format(path, sizeof path, "/proc/%lu/maps", tracer.value);
    os_read_lines(path, look_for_job, &found);
    return found;
}

/* It stands down when it next passes through our code. A leak checker that stops its own process needs no such thing.
 */
static void tell_tracee(int pid)
{
    const struct membership *membership = &process.space.budget.membership;
    FOR_EACH_MEMBER (row, membership->job)
        if (row != membership->row && member_pid(row->token) == pid && row->pid_space == membership->row->pid_space)
            row->has_tracer = true;
}

long call_ptrace(struct task *task, struct call *call)
{
    long request = call->arguments[0];
    if (request == PTRACE_TRACEME)
        return stand_down(task, TRACED_DEED);
    long result = guard_pass(task, call);
    if (result == 0 && (request == PTRACE_ATTACH || request == PTRACE_SEIZE))
        tell_tracee((int)call->arguments[1]);
    if (result == 0)
        leak_checkers_correct_registers(call);
    return result;
}

/* The kernel takes these calls only from its own trampoline. One that comes through libc just asks if they exist. */
long call_probe(struct task *task, struct call *call)
{
    if (libc_holds((const void *)context_instruction_pointer(task->context)))
        return guard_pass(task, call);
    return stand_down(task, "has a probe (uprobe) on it");
}
