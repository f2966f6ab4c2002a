#include "shim/guard/thread_count.h"

#include "os/proc.h"
#include "shim/job/steward.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>

/* Holds "/proc/thread-self/status" and the like. */
#define LONGEST_PATH 40

/* The last few descriptors of such files that the program has opened, or 0. */
static atomic_int opened[4];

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

static bool shows_threads(int directory, long address)
{
    char path[LONGEST_PATH + 1] = "";
    size_t first = size_min(LONGEST_PATH, PAGE_BYTES - (size_t)address % PAGE_BYTES);
    if (!address || !copy_in(path, address, first) ||
        (strlen(path) == first && !copy_in(path + first, address + (long)first, LONGEST_PATH - first)))
        return false;
    const char *name = pop_name(path);
    if (strcmp(name, "task") != 0 && strcmp(name, "stat") != 0 && strcmp(name, "status") != 0)
        return false;
    return name == path ? directory != AT_FDCWD : names_this_process(pop_name(path));
}

static bool names_such_a_file(const struct call *call)
{
    if (call->number == SYS_open || call->number == SYS_stat || call->number == SYS_lstat)
        return shows_threads(AT_FDCWD, call->arguments[0]);
    return (call->number == SYS_openat || call->number == SYS_newfstatat || call->number == SYS_statx) &&
           shows_threads((int)call->arguments[0], call->arguments[1]);
}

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

long thread_count_keep_true(struct task *task, struct call *call, call_handler *handler)
{
    static atomic_uint openings;
    bool by_name = names_such_a_file(call);
    if (by_name && (call->number == SYS_open || call->number == SYS_openat)) {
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
