#include "shim/target.h"

#include <elf.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

static enum target inspect_contents(long file)
{
    union {
        Elf64_Ehdr header;
        char bytes[2048];
    } start = {0};
    long size = os_syscall(SYS_read, file, &start, sizeof start);
    const Elf64_Ehdr *header = &start.header;
    if (size < (long)sizeof *header || memcmp(header->e_ident, ELFMAG, SELFMAG) != 0)
        return TARGET_MANAGED;
    if (header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_machine != EM_X86_64)
        return TARGET_FOREIGN;
    for (size_t i = 0; i < header->e_phnum; i++) {
        Elf64_Phdr segment;
        size_t offset = header->e_phoff + i * sizeof segment;
        if (offset > (size_t)size - sizeof segment)
            return TARGET_MANAGED;
        memcpy(&segment, start.bytes + offset, sizeof segment);
        if (segment.p_type == PT_INTERP)
            return TARGET_MANAGED;
    }
    return TARGET_UNMANAGED;
}

enum target target_inspect(struct task *task, const struct call *call)
{
    bool relative = call->number == SYS_execveat;
    long directory = relative ? call->arguments[0] : AT_FDCWD, path = call->arguments[relative];
    struct stat status = {0};
    struct call look = {SYS_newfstatat, {directory, path, (long)&status, relative ? call->arguments[4] : 0}};
    guard_pin(task, &look);
    long result = guard_make(&look);
    if (result == -ENOENT || result == -ENOTDIR || (result == 0 && !S_ISREG(status.st_mode)))
        return TARGET_NONE;
    if (result < 0)
        return TARGET_MANAGED;
    if (((status.st_mode & S_ISUID) && status.st_uid != os_syscall(SYS_getuid)) ||
        ((status.st_mode & S_ISGID) && status.st_gid != os_syscall(SYS_getgid)))
        return TARGET_UNMANAGED;
    long file = os_syscall(SYS_openat, directory, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0)
        return TARGET_MANAGED;
    enum target target = inspect_contents(file);
    os_syscall(SYS_close, file);
    return target;
}
