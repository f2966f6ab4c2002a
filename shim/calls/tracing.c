#include "shim/calls/tracing.h"

#include "allocator/base/gate.h"
#include "allocator/job/member.h"
#include "os/libc/loaded.h"
#include "os/proc.h"
#include "os/thread.h"
#include "shim/calls/leak_checkers.h"
#include "shim/calls/pass.h"
#include "shim/signals/stand_down.h"

#include <linux/ptrace.h>
#include <string.h>
#include <sys/wait.h>

/* A thread in vfork does not stop until its child is done, and the child may need the gate. */
#define MOST_LOOKS 8000

/* A traced process has stood down before its exec, so the new program has no ticket and starts a job of its own. */
bool tracing_is_from_a_job(void)
{
    struct os_field tracer = {"TracerPid", 0};
    return member_is_first() && os_read_fields("/proc/self/status", &tracer, 1) == 0 && tracer.value &&
           member_of_any_job((int)tracer.value);
}

/* A leak checker stops the program's threads from a child that shares their memory, and then reads that memory. Its
 * faults would wait for ever if a thread were stopped inside the gate, so the gate is held until the thread stands. */
static long attach_to_sharer(struct call *call)
{
    gate_enter_alone();
    long result = call_make(call);
    for (int looks = 0; result == 0 && looks < MOST_LOOKS; looks++) {
        siginfo_t stop = {0};
        if (os_syscall(SYS_waitid, P_PID, call->arguments[1], &stop, WSTOPPED | WEXITED | WNOWAIT | WNOHANG | __WALL) <
                0 ||
            stop.si_pid)
            break;
        os_sleep(MILLISECOND / 4);
    }
    gate_expect_stopped_waiters();
    gate_leave_alone();
    return result;
}

long call_ptrace(struct task *task, struct call *call)
{
    long request = call->arguments[0];
    if (request == PTRACE_TRACEME)
        return stand_down(task, TRACED_DEED);
    bool stops_sharer = request == PTRACE_ATTACH && !task->in_process && !task->borrowed;
    long result = stops_sharer ? attach_to_sharer(call) : call_pass(task, call);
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
