#include "shim/target/target.h"

#include "shim/target/program.h"
#include "shim/task/copy.h"

#include <elf.h>
#include <fcntl.h>
#include <sys/auxv.h>
#include <sys/stat.h>

static struct program_host host;

/* NULL if the loader was run as a command, since the program may then name another. */
static const char *own_loader(void)
{
    const Elf64_Phdr *segments = (const Elf64_Phdr *)getauxval(AT_PHDR), *table = NULL, *loader = NULL;
    for (size_t i = getauxval(AT_BASE) ? getauxval(AT_PHNUM) : 0; i > 0; i--) {
        table = segments[i - 1].p_type == PT_PHDR ? &segments[i - 1] : table;
        loader = segments[i - 1].p_type == PT_INTERP ? &segments[i - 1] : loader;
    }
    return table && loader ? (const char *)((uintptr_t)segments - table->p_vaddr + loader->p_vaddr) : NULL;
}

void target_start(const char *library)
{
    struct stat status = {0};
    const char *loader = own_loader();
    if (loader)
        os_syscall(SYS_newfstatat, AT_FDCWD, loader, &status, 0);
    host = (struct program_host){library, status.st_dev, status.st_ino};
}

enum target target_inspect(int directory, long path, int flags)
{
    char first = '\0';
    if ((flags & AT_EMPTY_PATH) && copy_in(&first, path, 1) && first)
        flags &= ~AT_EMPTY_PATH;
    struct program program;
    program_inspect(&program, &host, directory, (const char *)path, flags);
    if (program.kind == PROGRAM_MISSING)
        return TARGET_NONE;
    static const enum target targets[] = {
        [PRELOAD_PLAIN] = TARGET_MANAGED, [PRELOAD_GLIBC_ONLY] = TARGET_UNMANAGED, [PRELOAD_NONE] = TARGET_FOREIGN};
    return targets[program_preload(&program, &host)];
}
