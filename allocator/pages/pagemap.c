#include "allocator/pages/pagemap.h"

#include "os/descriptor.h"
#include "os/sys.h"

#include <fcntl.h>

static struct os_fd file;

void pagemap_open(void)
{
    os_fd_close(&file);
    os_fd_open(&file, AT_FDCWD, "/proc/thread-self/pagemap", O_RDONLY, 0);
}

bool pagemap_is_open(void)
{
    return os_fd_is_open(&file);
}

bool pagemap_read(uintptr_t start, size_t pages, uint64_t *entries)
{
    long size = (long)(pages * sizeof *entries);
    return pagemap_is_open() &&
           os_syscall(SYS_pread64, file.number, entries, size, start / PAGE_BYTES * sizeof *entries) == size;
}
