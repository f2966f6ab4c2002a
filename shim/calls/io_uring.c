#include "shim/calls/io_uring.h"

#include "os/message.h"
#include "shim/guard/guard.h"
#include "shim/job/environment.h"
#include "shim/signals/signals.h"
#include "shim/signals/stand_down.h"

/* The child of a fork has a copy of this, and was not itself refused. */
static atomic_int refused_pid;

long call_io_uring_setup(struct task *task, struct call *call)
{
    /* With no parameters, a kernel that would let the program have a ring finds fault with their address. */
    long probe = os_syscall(call->number, 0, NULL);
    if (probe != -EFAULT)
        return probe;
    if (process.settings.io_uring)
        return stand_down(task, "uses io_uring");
    refused_pid = process.pid;
    signals_catch_deaths(task);
    return -ENOSYS;
}

void io_uring_explain_failure(void)
{
    if (atomic_exchange(&refused_pid, 0) == process.pid && os_has_stderr() &&
        !atomic_exchange(&process.space.budget.membership.job->warned_of_io_uring, true))
        os_warn("%s failed after it was told that io_uring is absent; if it needs that, set MEMSTRETCH_IO_URING=on, "
                "and it will run unmanaged",
                environment_program_name());
}
