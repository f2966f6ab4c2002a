#include "shim/guard/thread_count.h"

#include "shim/job/steward.h"

#include <linux/magic.h>
#include <sys/vfs.h>

/* The last few descriptors of such files that the program has opened, or 0. */
static atomic_int opened[4];

static atomic_int *find_opened(int descriptor)
{
    for (size_t i = 0; i < COUNT_OF(opened); i++)
        if (descriptor > 0 && atomic_load_explicit(&opened[i], memory_order_relaxed) == descriptor)
            return &opened[i];
    return NULL;
}

bool thread_count_may_be_in(int descriptor)
{
    return find_opened(descriptor) != NULL;
}

static bool reads_such_a_file(const struct call *call)
{
    long number = call->number;
    bool reads = number == SYS_read || number == SYS_pread64 || number == SYS_getdents64 || number == SYS_fstat ||
                 number == SYS_newfstatat || number == SYS_statx;
    atomic_int *slot = reads || number == SYS_close ? find_opened((int)call->arguments[0]) : NULL;
    struct statfs system = {0};
    /* Not every close is seen, so the number may be another file's by now. */
    if (slot && (!reads || os_syscall(SYS_fstatfs, *slot, &system) < 0 || system.f_type != PROC_SUPER_MAGIC))
        *slot = 0;
    return slot && *slot;
}

long thread_count_keep_true(struct task *task, struct call *call, call_handler *handler, bool by_name)
{
    static atomic_uint openings;
    if (by_name && (call->number == MACHINE_OLD_OPEN || call->number == SYS_openat)) {
        long descriptor = handler(task, call);
        if (descriptor > 0 && !find_opened((int)descriptor))
            opened[openings++ % COUNT_OF(opened)] = (int)descriptor;
        return descriptor;
    }
    if (!by_name && !reads_such_a_file(call))
        return handler(task, call);
    steward_dismiss();
    long result = handler(task, call);
    steward_recall(task);
    return result;
}
