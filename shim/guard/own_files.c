#include "shim/guard/own_files.h"

#include "os/libc/loaded.h"
#include "os/proc.h"
#include "shim/task/process.h"

#include <fcntl.h>
#include <string.h>

/* Holds "/proc/thread-self/status" and the like. */
#define LONGEST_PATH 40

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
    if ((strcmp(name, "maps") == 0 || strcmp(name, "smaps") == 0) && !libc_holds((const void *)address))
        return OWN_FILE_OF_MAPPINGS;
    return OWN_FILE_NONE;
}

static enum own_file file_at(int directory, long address)
{
    char path[LONGEST_PATH + 1] = "";
    size_t first = size_min(LONGEST_PATH, PAGE_BYTES - (size_t)address % PAGE_BYTES);
    if (!address || !copy_in(path, address, first) ||
        (strlen(path) == first && !copy_in(path + first, address + (long)first, LONGEST_PATH - first)))
        return OWN_FILE_NONE;
    const char *name = pop_name(path);
    enum own_file kind = kind_of(name, address);
    return kind && (name == path ? directory != AT_FDCWD : names_this_process(pop_name(path))) ? kind : OWN_FILE_NONE;
}

enum own_file own_file_named_by(const struct call *call)
{
    if (call->number == SYS_open || call->number == SYS_stat || call->number == SYS_lstat)
        return file_at(AT_FDCWD, call->arguments[0]);
    if (call->number == SYS_openat || call->number == SYS_newfstatat || call->number == SYS_statx)
        return file_at((int)call->arguments[0], call->arguments[1]);
    return OWN_FILE_NONE;
}
