#include "shim/calls/memory_file.h"

#include "allocator/mappings/watch.h"
#include "allocator/pages/regions.h"
#include "shim/task/tasks.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* Set once the program has used lseek on a memory file. From then on any plain read or write may be on that file. */
static atomic_bool has_sought;

/* Also true for another process's /proc/PID/mem. That is harmless, and only pins some pages for nothing. */
static bool is_memory_file(long descriptor)
{
    struct stat status = {0};
    struct statfs system = {0};
    return os_syscall(SYS_fstat, descriptor, &status) == 0 && status.st_mode == (S_IFREG | 0600) && !status.st_size &&
           os_syscall(SYS_fstatfs, descriptor, &system) == 0 && system.f_type == PROC_SUPER_MAGIC;
}

static void pin_at(struct task *task, long descriptor, long offset, size_t bytes, bool writes)
{
    bool at_position = offset == -1;
    if (!space_is_tight() || !(at_position ? has_sought : regions_may_watch((uintptr_t)offset)) ||
        !is_memory_file(descriptor))
        return;
    uintptr_t address = (uintptr_t)(at_position ? os_syscall(SYS_lseek, descriptor, 0, SEEK_CUR) : offset);
    watch_expose(span_of_pages(address, bytes), writes);
    task_pin(task, address, bytes, writes);
}

void memory_file_pin(struct task *task, const struct call *call, size_t bytes)
{
    const long *given = call->arguments;
    switch (call->number) {
    case SYS_lseek:
        if (!has_sought && regions_may_watch((uintptr_t)given[1]) && is_memory_file(given[0])) {
            has_sought = true;
            process.direct_calls_allowed = false;
        }
        break;
    case SYS_read:
    case SYS_readv:
        pin_at(task, given[0], -1, bytes, false);
        break;
    case SYS_write:
    case SYS_writev:
        pin_at(task, given[0], -1, bytes, true);
        break;
    case SYS_pread64:
    case SYS_preadv:
    case SYS_preadv2:
        pin_at(task, given[0], given[3], bytes, false);
        break;
    case SYS_pwrite64:
    case SYS_pwritev:
    case SYS_pwritev2:
        pin_at(task, given[0], given[3], bytes, true);
        break;
    default:
        break;
    }
}
