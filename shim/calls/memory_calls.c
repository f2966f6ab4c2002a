/* The system calls on mappings, most of which the space makes itself. */
#include "shim/guard/guard.h"

#include <sys/mman.h>

#define SPACE_CALL(name)                                      \
    long call_##name(struct task *task, struct call *call)    \
    {                                                         \
        (void)task;                                           \
        return space_##name(&process.space, call->arguments); \
    }

SPACE_CALL(mmap)
SPACE_CALL(munmap)
SPACE_CALL(mremap)
SPACE_CALL(brk)
SPACE_CALL(mprotect)
SPACE_CALL(madvise)
SPACE_CALL(shmat)
SPACE_CALL(shmdt)

long call_mlock(struct task *task, struct call *call)
{
    (void)task;
    return space_mlock(&process.space, call->number, call->arguments);
}

long call_hand_over(struct task *task, struct call *call)
{
    (void)task;
    return space_hand_over(&process.space, call->number, call->arguments);
}

long call_absent(struct task *task, struct call *call)
{
    (void)task;
    (void)call;
    return -ENOSYS;
}

/* As on a processor without protection keys: our handlers could not read what a key protects. */
long call_pkey_alloc(struct task *task, struct call *call)
{
    (void)task;
    (void)call;
    return -ENOSPC;
}

long call_pkey_mprotect(struct task *task, struct call *call)
{
    return (int)call->arguments[3] > 0 ? -EINVAL : call_mprotect(task, call);
}

/* Only a process's own memory takes more than hints, and only on recent kernels. */
long call_process_madvise(struct task *task, struct call *call)
{
    int advice = (int)call->arguments[3];
    return advice == MADV_COLD || advice == MADV_PAGEOUT || advice == MADV_WILLNEED ? guard_pass(task, call) : -EINVAL;
}

long call_mincore(struct task *task, struct call *call)
{
    uintptr_t address = (uintptr_t)call->arguments[0];
    size_t size = (size_t)call->arguments[1];
    if (!size || address >= PAGE_TABLE_END || size > PAGE_TABLE_END - address)
        return guard_pass(task, call);
    unsigned char vector[PAGE_BYTES];
    for (size_t done = 0; done < size; done += sizeof vector * PAGE_BYTES) {
        size_t part = size_min(size - done, sizeof vector * PAGE_BYTES);
        long result = space_mincore(&process.space, address + done, part, vector);
        if (result < 0)
            return result;
        if (!copy_out(call->arguments[2] + (long)(done / PAGE_BYTES), vector, page_ceil(part) / PAGE_BYTES))
            return -EFAULT;
    }
    return 0;
}
