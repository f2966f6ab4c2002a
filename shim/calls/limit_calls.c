/* The calls that tell a program how much it may use. The stack's limit and the machine's memory are answered from what
 * it is to believe. */
#include "shim/calls/pass.h"
#include "shim/signals/main_stack.h"

#include <sys/sysinfo.h>

long call_sysinfo(struct task *task, struct call *call)
{
    struct sysinfo machine = {0};
    if (!process.settings.shown_bytes || os_syscall(SYS_sysinfo, &machine) < 0)
        return call_pass(task, call);
    size_t raised_by = size_minus(process.settings.shown_bytes / size_max(machine.mem_unit, 1), machine.totalram);
    machine.totalram += raised_by;
    machine.freeram += raised_by;
    return copy_out(call->arguments[0], &machine, sizeof machine) ? 0 : -EFAULT;
}

long call_rlimit(struct task *task, struct call *call)
{
    bool general = call->number == SYS_prlimit64;
    const long *given = call->arguments + general;
    int pid = general ? (int)call->arguments[0] : 0;
    if (!main_stack_is_restrained() || (int)given[0] != RLIMIT_STACK || (pid && pid != os_syscall(SYS_getpid)))
        return call_pass(task, call);
    long wanted_at = call->number == SYS_getrlimit ? 0 : given[1];
    long old_at = general ? given[2] : call->number == SYS_getrlimit ? given[1] : 0;
    struct rlimit wanted, old = main_stack_shown_limit(task);
    if ((wanted_at || call->number == SYS_setrlimit) && !copy_in(&wanted, wanted_at, sizeof wanted))
        return -EFAULT;
    long result = wanted_at ? main_stack_show_limit(task, wanted) : 0;
    if (result < 0)
        return result;
    return (old_at || call->number == SYS_getrlimit) && !copy_out(old_at, &old, sizeof old) ? -EFAULT : 0;
}
