#include "shim/guard/own_files.h"

#include "os/proc.h"
#include "shim/job/own_program.h"

#include <fcntl.h>
#include <string.h>

/* Cuts the last name off a path, and returns it. */
static const char *pop_name(char *path)
{
    for (size_t length = strlen(path); length && path[length - 1] == '/';)
        path[--length] = '\0';
    char *slash = strrchr(path, '/');
    if (slash)
        *slash = '\0';
    return slash ? slash + 1 : path;
}

static bool names_this_process(const char *name)
{
    uint64_t pid;
    return strcmp(name, "self") == 0 || strcmp(name, "thread-self") == 0 ||
           (os_parse_decimal(&name, &pid) == 0 && pid == (uint64_t)process.pid);
}

static enum own_file kind_of(const char *name, long address)
{
    if (strcmp(name, "task") == 0 || strcmp(name, "stat") == 0 || strcmp(name, "status") == 0)
        return OWN_FILE_OF_THREADS;
    /* libc itself reads the mappings only to find the main stack. */
    if ((strcmp(name, "maps") == 0 || strcmp(name, "smaps") == 0) && !process_libc_holds((uintptr_t)address))
        return OWN_FILE_OF_MAPPINGS;
    return OWN_FILE_NONE;
}

enum own_file own_file_at(struct named_path named)
{
    char path[LONGEST_PROC_PATH + 1];
    if (!named.address || !*named.address || !copy_text(path, sizeof path, *named.address))
        return OWN_FILE_NONE;
    const char *name = pop_name(path);
    if (strcmp(name, "exe") == 0)
        return OWN_FILE_OF_PROGRAM;
    enum own_file kind = kind_of(name, *named.address);
    return kind && (name == path ? named.directory != AT_FDCWD : names_this_process(pop_name(path))) ? kind
                                                                                                     : OWN_FILE_NONE;
}

struct named_path own_files_path_of(struct call *call)
{
    long number = call->number;
    bool opens = number == MACHINE_OLD_OPEN || number == SYS_openat || number == SYS_openat2;
    switch (number) {
    case MACHINE_OLD_OPEN:
    case MACHINE_OLD_STAT:
    case MACHINE_OLD_LSTAT:
    case MACHINE_OLD_READLINK:
    case MACHINE_OLD_ACCESS:
        return (struct named_path){AT_FDCWD, &call->arguments[0], opens};
    case SYS_openat:
    case SYS_openat2:
    case SYS_newfstatat:
    case SYS_statx:
    case SYS_readlinkat:
    case SYS_faccessat:
    case SYS_faccessat2:
    case SYS_linkat:
        return (struct named_path){(int)call->arguments[0], &call->arguments[1], opens};
    default:
        return (struct named_path){0};
    }
}
