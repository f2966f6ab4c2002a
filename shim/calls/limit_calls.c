/* getrlimit and its kin, which for the stack are answered from what the program believes. */
#include "shim/calls/pass.h"
#include "shim/signals/main_stack.h"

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
