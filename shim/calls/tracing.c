#include "shim/calls/tracing.h"

#include "allocator/job/member.h"
#include "os/message.h"
#include "os/proc.h"
#include "os/thread.h"
#include "shim/calls/leak_checkers.h"
#include "shim/calls/pass.h"
#include "shim/job/environment.h"
#include "shim/signals/stand_down.h"
#include "shim/traps/trap.h"

#include <linux/ptrace.h>
#include <string.h>
#include <sys/wait.h>

/* A thread in vfork does not stop until its child is done, so the waits are bounded. */
#define LOOK_INTERVAL (MILLISECOND / 4)
#define MOST_LOOKS 8000

/* A traced process has stood down before its exec, so the new program has no ticket and starts a job of its own. */
bool tracing_is_from_a_job(void)
{
    struct os_field tracer = {"TracerPid", 0};
    return member_is_first() && os_read_fields("/proc/self/status", &tracer, 1) == 0 && tracer.value &&
           member_of_any_job((int)tracer.value);
}

/* Leaves the stop for the program to collect. False if the thread has ended, or does not stop. */
static bool await_stop(long tid)
{
    for (int looks = 0; looks < MOST_LOOKS; looks++, os_sleep(LOOK_INTERVAL)) {
        siginfo_t stop = {0};
        if (os_syscall(SYS_waitid, P_PID, tid, &stop, WSTOPPED | WEXITED | WNOWAIT | WNOHANG | __WALL) < 0)
            return false;
        if (stop.si_pid)
            return stop.si_code == CLD_TRAPPED && stop.si_status == SIGSTOP;
    }
    return false;
}

/* A thread holds our locks only in a handler, and none while that makes the program's call. */
static bool may_hold_our_locks(long tid)
{
    struct ptrace_syscall_info stopped = {0};
    os_syscall(SYS_ptrace, PTRACE_GET_SYSCALL_INFO, tid, sizeof stopped, &stopped);
    FOR_EACH_TASK (task)
        if (task->tid == tid && (uintptr_t)task - stopped.stack_pointer <= TASK_STACK_BYTES)
            return !task->in_call;
    return false;
}

/* A leak checker stops the program's threads from a child that shares their memory, and then reads that memory. It
 * would wait for ever for a lock that a stopped thread holds, so such a thread is let go and stopped again. */
static long attach_to_sharer(struct call *call)
{
    long tid = call->arguments[1], result = call_make(call);
    for (int tries = 0; result == 0 && tries < MOST_LOOKS && await_stop(tid) && may_hold_our_locks(tid); tries++) {
        os_syscall(SYS_ptrace, PTRACE_DETACH, tid, 0, 0);
        os_sleep(LOOK_INTERVAL);
        result = call_make(call);
    }
    return result;
}

/* A debugger would find the loader in the program's place, and would hang or lose calls at the guard's signals. */
static long refuse_debugger(void)
{
    if (os_has_stderr() && member_may_mention(TOPIC_DEBUGGER))
        os_warn("%s cannot trace a process of the job under the seccomp guard; run it outside the job",
                environment_program_name());
    return -EPERM;
}

long call_ptrace(struct task *task, struct call *call)
{
    long request = call->arguments[0];
    bool attaches = request == PTRACE_ATTACH || request == PTRACE_SEIZE;
    bool stops_sharer = request == PTRACE_ATTACH && !task->in_process && !task->borrowed;
    if (trap_outlives_exec() &&
        (request == PTRACE_TRACEME || (attaches && !stops_sharer && member_of_any_job((int)call->arguments[1]))))
        return refuse_debugger();
    if (request == PTRACE_TRACEME)
        return stand_down(task, TRACED_DEED);
    long result = stops_sharer ? attach_to_sharer(call) : call_pass(task, call);
    if (result == 0 && attaches)
        member_tell_tracee((int)call->arguments[1]);
    if (result == 0)
        leak_checkers_correct_registers(call);
    return result;
}

/* The kernel takes these calls only from its own trampoline. One that comes through libc just asks if they exist. */
long call_probe(struct task *task, struct call *call)
{
    if (process_libc_holds(context_instruction_pointer(task->context)))
        return call_pass(task, call);
    return call_pass_unmanaged(task, call, "has a probe (uprobe) on it");
}
