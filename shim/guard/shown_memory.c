#include "shim/guard/shown_memory.h"

#include "os/path.h"
#include "shim/settings/memory_texts.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/vfs.h>

/* Over twice the longest of these files. */
#define MOST_TEXT_BYTES (8 * KIB)

/* A container may have its /proc/meminfo from a file system of the host's making, such as lxcfs. */
static bool is_the_kernels(int descriptor, const char *path)
{
    struct statfs system = {0};
    os_syscall(SYS_fstatfs, descriptor, &system);
    return system.f_type == PROC_SUPER_MAGIC || system.f_type == CGROUP_SUPER_MAGIC ||
           system.f_type == CGROUP2_SUPER_MAGIC || strcmp(path, "/proc/meminfo") == 0;
}

static void put_in_place(int descriptor, const char *name, const char *text, size_t length)
{
    long copy = os_syscall(SYS_memfd_create, name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (copy < 0)
        return;
    if (os_write_quietly((int)copy, text, length) == 0 && os_syscall(SYS_lseek, copy, 0, SEEK_SET) == 0 &&
        os_syscall(SYS_fcntl, copy, F_ADD_SEALS, F_SEAL_WRITE) == 0)
        os_syscall(SYS_dup3, copy, descriptor, os_syscall(SYS_fcntl, descriptor, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0);
    os_syscall(SYS_close, copy);
}

void shown_memory_replace(int descriptor, struct named_path named)
{
    char path[PATH_MAX], real[MOST_TEXT_BYTES] = "", shown[MOST_TEXT_BYTES + KIB];
    if (!copy_text(path, sizeof path, *named.address))
        return;
    const char *name = os_last_name(path);
    if (!memory_text_is_known(name) || !is_the_kernels(descriptor, path) ||
        (os_syscall(SYS_fcntl, descriptor, F_GETFL) & O_ACCMODE) != O_RDONLY)
        return;
    long size = os_syscall(SYS_pread64, descriptor, real, sizeof real - 1, 0);
    if (size <= 0 || size == sizeof real - 1)
        return;
    size_t length = memory_text_raise(name, real, process.settings.shown_bytes, shown, sizeof shown);
    if (strcmp(real, shown) != 0)
        put_in_place(descriptor, name, shown, length);
}
