/* With io_uring the kernel uses memory at times that no system call marks, so a process cannot have it and be managed.
 * By default it is reported absent, since most programs only probe for it. MEMSTRETCH_IO_URING chooses the other way.
 */
#include "shim/calls/pass.h"
#include "shim/signals/actions.h"
#include "shim/stats/last_words.h"

long call_io_uring_setup(struct task *task, struct call *call)
{
    /* Probe with a null pointer. A kernel that allows io_uring answers EFAULT, and any other error is passed on. */
    long probe = os_syscall(call->number, 0, NULL);
    if (probe != -EFAULT)
        return probe;
    if (process.settings.io_uring || process.only_relays)
        return call_pass_unmanaged(task, call, "uses io_uring");
    last_words_note_refused_io_uring();
    actions_catch_deaths(task);
    return -ENOSYS;
}
