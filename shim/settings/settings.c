/* Settles the settings against the system: what memory is available, and whether the paths can be used.
 *
 * Only a job's first process is refused for what it finds here. A descendant may have changed its directory or its
 * user, or started when memory was short, and ending it would change the job's result. */
#include "shim/settings/settings.h"

#include "os/cgroup.h"
#include "os/message.h"
#include "os/proc.h"
#include "shim/settings/allocation.h"
#include "shim/settings/settings_parse.h"
#include "shim/settings/settings_stats.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#define DEFAULT_SWAP_DIRECTORY "/var/tmp"

static size_t machine_available_bytes(const char *root)
{
    char path[PATH_MAX];
    os_format(path, sizeof path, "%s/proc/meminfo", root);
    struct os_field available = {"MemAvailable", 0};
    if (os_read_fields(path, &available, 1) == 0)
        return available.value;
    /* With no /proc, page cache cannot be told from memory in use. */
    struct sysinfo machine = {0};
    os_syscall(SYS_sysinfo, &machine);
    return size_max(machine.freeram + machine.bufferram, machine.totalram / 2) * machine.mem_unit;
}

size_t settings_available_bytes(const char *root)
{
    size_t available = machine_available_bytes(root);
    struct os_cgroup cgroup;
    if (os_cgroup_find(root, &cgroup))
        return available;
    return size_min(available, size_minus(cgroup.limit_bytes, os_cgroup_margin(cgroup.limit_bytes)));
}

size_t settings_default_limit(char *const *environment, bool for_all_tasks)
{
    struct allocation allocation = allocation_read(environment);
    size_t bytes = settings_available_bytes("");
    if (allocation.bytes)
        bytes = size_min(bytes, size_minus(allocation.bytes, os_cgroup_margin(allocation.bytes)));
    return for_all_tasks ? bytes : bytes / allocation.tasks;
}

static void settle_limit(struct settings *settings, const struct settings_request *request, char *const *environment)
{
    settings->limit_share = request->limit_share;
    if (request->limit_share) {
        /* With a percentage, the user has given each task its share. */
        size_t pages = settings_default_limit(environment, request->limit[0]) / PAGE_BYTES;
        size_t bytes = pages * request->limit_share / WHOLE_SHARE * PAGE_BYTES;
        if (bytes < SMALLEST_LIMIT_BYTES && request->limit[0] && !request->descendant)
            os_refuse(SETTINGS_PREFIX "LIMIT='%s' is too small, at %zuK; it takes at least %zuM", request->limit,
                      bytes / KIB, SMALLEST_LIMIT_BYTES / MIB);
        settings->limit_bytes = size_max(bytes, SMALLEST_LIMIT_BYTES);
    }
    if (settings->static_bytes >= settings->limit_bytes && !request->descendant)
        os_refuse(SETTINGS_PREFIX "POLICY leaves the program no room; it takes a static size under the limit of %zuM",
                  settings->limit_bytes / MIB);
}

/* Leaves `directory` closed after an error. */
static int open_writable(struct os_fd *directory, const char *path)
{
    int error = os_fd_open(directory, AT_FDCWD, path, O_PATH | O_DIRECTORY, 0);
    if (!error)
        error = (int)os_syscall(SYS_faccessat, directory->number, ".", W_OK | X_OK);
    if (error)
        os_fd_close(directory);
    return error;
}

enum medium {
    MEDIUM_DISK,
    MEDIUM_MEMORY,
    MEDIUM_NONE /* /proc, /sys and their like, which root may write to but which hold no files of ours */
};

static enum medium medium_of(const struct os_fd *directory)
{
    struct statfs system = {0};
    os_syscall(SYS_fstatfs, directory->number, &system);
    switch (system.f_type) {
    case TMPFS_MAGIC:
    case RAMFS_MAGIC:
        return MEDIUM_MEMORY;
    case PROC_SUPER_MAGIC:
    case SYSFS_MAGIC:
    case CGROUP_SUPER_MAGIC:
    case CGROUP2_SUPER_MAGIC:
    case DEVPTS_SUPER_MAGIC:
        return MEDIUM_NONE;
    default:
        return MEDIUM_DISK;
    }
}

static int open_swap_directory(struct settings *settings, const struct settings_request *request, const char *path)
{
    int error = open_writable(&settings->swap_directory, path);
    if (error || request->descendant)
        return error;
    enum medium medium = medium_of(&settings->swap_directory);
    if (medium == MEDIUM_NONE) {
        os_fd_close(&settings->swap_directory);
        return -EROFS;
    }
    if (medium == MEDIUM_MEMORY && settings->swap_max)
        os_warn("the swap directory %s is in memory (tmpfs), so swapping frees none; set " SETTINGS_PREFIX
                "SWAP_DIR to a directory on a disk",
                path);
    return 0;
}

static void open_default_swap_directory(struct settings *settings, const struct settings_request *request)
{
    if (request->tmpdir && open_writable(&settings->swap_directory, request->tmpdir) == 0) {
        if (medium_of(&settings->swap_directory) == MEDIUM_DISK)
            return;
        os_fd_close(&settings->swap_directory);
    }
    int error = open_swap_directory(settings, request, DEFAULT_SWAP_DIRECTORY);
    if (!error)
        return;
    settings->swap_max = 0;
    if (!request->descendant)
        os_warn("running with no swap file, since " DEFAULT_SWAP_DIRECTORY " cannot be used (%s); set " SETTINGS_PREFIX
                "SWAP_DIR to a writable directory",
                os_error_text(error));
}

/* In a pattern, a % in the directory's name is doubled so that it stands for itself. */
static int make_absolute(char path[PATH_MAX], bool is_pattern)
{
    if (path[0] == '/')
        return 0;
    char directory[PATH_MAX] = "", whole[PATH_MAX + 1];
    long size = os_syscall(SYS_getcwd, directory, sizeof directory);
    if (size < 0 || directory[0] != '/')
        return size < 0 ? (int)size : -ENOENT;
    size_t used = 0;
    for (const char *at = directory; *at; at++)
        used += os_format(whole + used, sizeof whole - used, "%s%c", is_pattern && *at == '%' ? "%" : "", *at);
    used += os_format(whole + used, sizeof whole - used, "/%s", path);
    if (used >= PATH_MAX)
        return -ENAMETOOLONG;
    memcpy(path, whole, used + 1);
    return 0;
}

static void settle_swap_directory(struct settings *settings, const struct settings_request *request)
{
    int error = request->swap_directory ? open_swap_directory(settings, request, request->swap_directory) : 0;
    if (error && !request->descendant)
        os_refuse(SETTINGS_PREFIX "SWAP_DIR='%s' cannot be used (%s); it takes a writable directory",
                  request->swap_directory, os_error_text(error));
    if (request->swap_directory && make_absolute(settings->swap_path, false))
        settings->swap_path[0] = '\0';
    if (!settings->swap_max)
        os_fd_close(&settings->swap_directory);
    else if (!os_fd_is_open(&settings->swap_directory))
        open_default_swap_directory(settings, request);
}

/* `per_process`: each process fills in another path, so its directory may be one that the job has yet to make. */
static int check_creatable(const char *path, bool per_process)
{
    struct stat file = {0};
    if (os_syscall(SYS_newfstatat, AT_FDCWD, path, &file, 0) == 0)
        return S_ISDIR(file.st_mode) ? -EISDIR : (int)os_syscall(SYS_faccessat, AT_FDCWD, path, W_OK);
    char directory[PATH_MAX];
    os_format(directory, sizeof directory, "%.*s", (int)(strrchr(path, '/') + 1 - path), path);
    return per_process ? 0 : (int)os_syscall(SYS_faccessat, AT_FDCWD, directory, W_OK | X_OK);
}

/* A mistake in the path should show now, not after the job has run for hours. */
static int check_stats(const char *pattern)
{
    char path[PATH_MAX];
    settings_stats_expand(path, pattern, (int)os_syscall(SYS_getpid));
    if (settings_stats_descriptor(path) < 0 && settings_stats_place(path) == STATS_PLACE_TAKEN)
        os_refuse(SETTINGS_PREFIX "STATS='%s' would replace a file that is not JSON; it takes - or the path of a new "
                                  "file or an earlier dump",
                  path);
    const char *percent = strchr(pattern, '%');
    return check_creatable(path, percent && strchr(percent, '/'));
}

static void settle_stats(struct settings *settings, const struct settings_request *request)
{
    if (!settings->stats[0] || strcmp(settings->stats, "-") == 0)
        return;
    int error = make_absolute(settings->stats, true);
    if (!error && !request->descendant)
        error = check_stats(settings->stats);
    if (error && !request->descendant)
        os_refuse(SETTINGS_PREFIX "STATS='%s' cannot be written (%s); it takes - or the path of a file",
                  settings->stats, os_error_text(error));
    if (error)
        settings->stats[0] = '\0';
}

static void warn_of_unknown_names(char *const *environment)
{
    for (; environment && *environment; environment++)
        if (settings_is_unknown(*environment))
            os_warn("%.*s is not a setting and is ignored; see memstretch --help for the names, which are in capitals",
                    (int)strcspn(*environment, "="), *environment);
}

void settings_load(struct settings *settings, char *const *environment)
{
    /* A privileged program must not write files where its caller says. */
    if (getauxval(AT_SECURE))
        environment = NULL;
    struct settings_request request;
    if (settings_parse(settings, &request, environment))
        os_refuse("%s", request.complaint);
    /* The swap directory comes last because it may warn, and a refusal is to be the only line. */
    settle_limit(settings, &request, environment);
    settle_stats(settings, &request);
    settle_swap_directory(settings, &request);
    if (settings->sites && settings->stats[0] != '/' && !request.descendant)
        os_warn(SETTINGS_PREFIX "SITES has no effect unless " SETTINGS_PREFIX
                                "STATS names a file for the sites to go in");
    if (!request.descendant)
        warn_of_unknown_names(environment);
    if (settings->only_checks)
        settings->stats[0] = '\0';
}
