/* The system calls on mappings, most of which allocator/mappings/ makes itself. */
#include "allocator/mappings/code.h"
#include "allocator/mappings/locking.h"
#include "allocator/mappings/mappings.h"
#include "allocator/tables/page_table.h"
#include "shim/calls/pass.h"
#include "shim/calls/restartable_code.h"

#include <sys/mman.h>

#define MAPPINGS_CALL(name)                                \
    long call_##name(struct task *task, struct call *call) \
    {                                                      \
        (void)task;                                        \
        return mappings_##name(call->arguments);           \
    }

MAPPINGS_CALL(munmap)
MAPPINGS_CALL(mremap)
MAPPINGS_CALL(brk)
MAPPINGS_CALL(mprotect)
MAPPINGS_CALL(madvise)
MAPPINGS_CALL(shmat)
MAPPINGS_CALL(shmdt)

long call_mmap(struct task *task, struct call *call)
{
    (void)task;
    if (code_is_in_mapping(call->arguments))
        restartable_code_check((int)call->arguments[4]);
    return mappings_mmap(call->arguments);
}

long call_mlock(struct task *task, struct call *call)
{
    (void)task;
    return locking_call(call->number, call->arguments);
}

long call_hand_over(struct task *task, struct call *call)
{
    (void)task;
    return mappings_hand_over(call->number, call->arguments);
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

/* Only hints are passed on. Recent kernels accept other advice for a process's own memory, which would change pages
 * without our knowing. */
long call_process_madvise(struct task *task, struct call *call)
{
    int advice = (int)call->arguments[3];
    return advice == MADV_COLD || advice == MADV_PAGEOUT || advice == MADV_WILLNEED ? call_pass(task, call) : -EINVAL;
}

long call_mincore(struct task *task, struct call *call)
{
    uintptr_t address = (uintptr_t)call->arguments[0];
    size_t size = (size_t)call->arguments[1];
    if (!size || address >= PAGE_TABLE_END || size > PAGE_TABLE_END - address)
        return call_pass(task, call);
    unsigned char vector[PAGE_BYTES];
    for (size_t done = 0; done < size; done += sizeof vector * PAGE_BYTES) {
        size_t part = size_min(size - done, sizeof vector * PAGE_BYTES);
        long result = mappings_mincore(address + done, part, vector);
        if (result < 0)
            return result;
        if (!copy_out(call->arguments[2] + (long)(done / PAGE_BYTES), vector, page_ceil(part) / PAGE_BYTES))
            return -EFAULT;
    }
    return 0;
}
