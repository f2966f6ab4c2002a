#include "os/cgroup.h"

#include "os/message.h"
#include "os/proc.h"
#include "os/sys.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* v1 writes "no limit" as a number near 2^63. */
#define UNLIMITED ((uint64_t)1 << 62)
/* Room after a directory's path for the longest file name that is read in it. */
#define FILE_NAME_BYTES 32

struct search {
    const char *root;
    int version; /* of the hierarchy that has the memory controller; 0 while none is known */
    char membership[OS_LINE_BYTES];
    char path[PATH_MAX];
    struct os_cgroup *tightest;
};

static bool list_has(char *list, const char *item)
{
    while (list)
        if (strcmp(strsep(&list, ","), item) == 0)
            return true;
    return false;
}

/* Reads a line of /proc/self/cgroup: "hierarchy:controllers:path". A controller belongs to one hierarchy, so if a v1
 * hierarchy has the memory controller, the v2 line does not matter. */
static bool visit_membership(char *line, void *context)
{
    struct search *search = context;
    strsep(&line, ":");
    char *controllers = strsep(&line, ":");
    if (!line || line[0] != '/' || (*controllers && !list_has(controllers, "memory")))
        return true;
    search->version = *controllers ? 1 : 2;
    os_format(search->membership, sizeof search->membership, "%s", line);
    return search->version == 2;
}

/* mountinfo writes blanks and backslashes as a backslash and three octal digits. */
static void unescape(char *text)
{
    char *out = text;
    while (*text) {
        if (text[0] == '\\' && strspn(text + 1, "01234567") >= 3) {
            *out++ = (char)((text[1] - '0') << 6 | (text[2] - '0') << 3 | (text[3] - '0'));
            text += 4;
        } else {
            *out++ = *text++;
        }
    }
    *out = '\0';
}

/* The part of `path` below `top`: empty, or starting with a slash. NULL if it lies elsewhere, which a cgroup namespace
 * shows as a path that starts with "/..". */
static const char *path_below(const char *path, const char *top)
{
    size_t length = strcmp(top, "/") == 0 ? 0 : strlen(top);
    if (strncmp(path, top, length) != 0)
        return NULL;
    const char *rest = path + length;
    if ((*rest && *rest != '/') || strcmp(rest, "/..") == 0 || strncmp(rest, "/../", 4) == 0)
        return NULL;
    return strcmp(rest, "/") == 0 ? "" : rest;
}

/* Here and below, the directory is the first `length` bytes of search->path. */
static const char *file_in(struct search *search, size_t length, const char *name)
{
    os_format(search->path + length, FILE_NAME_BYTES, "/%s", name);
    return search->path;
}

static void record(struct search *search, size_t length, uint64_t limit)
{
    search->tightest->limit_bytes = limit;
    search->tightest->version = search->version;
    os_format(search->tightest->directory, PATH_MAX, "%.*s", (int)length, search->path);
}

static void read_limit(struct search *search, size_t length, const char *name)
{
    uint64_t limit;
    if (os_read_number(file_in(search, length, name), &limit) == 0 && limit <= search->tightest->limit_bytes)
        record(search, length, limit);
}

/* A container cannot see the ancestors of its cgroup, but in v1 memory.stat gives their tightest limit. That file is
 * slow to read at the root of the hierarchy, which has no ancestors, so the root is skipped. Only the root has a
 * release_agent file. */
static void read_hidden_limit(struct search *search, size_t length)
{
    if (os_syscall(SYS_faccessat, AT_FDCWD, file_in(search, length, "release_agent"), F_OK) == 0)
        return;
    struct os_field limit = {"hierarchical_memory_limit", UNLIMITED};
    os_read_fields(file_in(search, length, "memory.stat"), &limit, 1);
    if (limit.value < search->tightest->limit_bytes)
        record(search, length, limit.value);
}

static void climb(struct search *search, const char *mount_point, const char *below)
{
    size_t top = strlen(search->root) + strlen(mount_point);
    size_t length = top + strlen(below);
    if (length + FILE_NAME_BYTES > sizeof search->path)
        return;
    os_format(search->path, sizeof search->path, "%s%s%s", search->root, mount_point, below);
    for (;;) {
        read_limit(search, length, search->version == 1 ? "memory.limit_in_bytes" : "memory.max");
        if (search->version == 2)
            read_limit(search, length, "memory.high");
        if (length == top)
            break;
        while (search->path[--length] != '/')
            continue;
    }
    if (search->version == 1)
        read_hidden_limit(search, top);
}

/* A line is "id parent device top mount-point options [tags] - type source super-options". A hierarchy may be mounted
 * more than once, and a later mount may hide an earlier one, so each is tried. */
static bool visit_mount(char *line, void *context)
{
    struct search *search = context;
    char *tail = strstr(line, search->version == 1 ? " - cgroup " : " - cgroup2 ");
    if (!tail || (search->version == 1 && !list_has(strrchr(tail, ' ') + 1, "memory")))
        return true;
    for (int skipped = 0; skipped < 3; skipped++)
        strsep(&line, " ");
    char *top = strsep(&line, " ");
    char *mount_point = strsep(&line, " ");
    if (!top || !mount_point)
        return true;
    unescape(top);
    unescape(mount_point);
    const char *below = path_below(search->membership, top);
    if (below)
        climb(search, mount_point, below);
    return true;
}

int os_cgroup_find(const char *root, struct os_cgroup *cgroup)
{
    struct search search = {.root = root, .tightest = cgroup};
    cgroup->limit_bytes = UNLIMITED;
    os_format(search.path, sizeof search.path, "%s/proc/self/cgroup", root);
    int error = os_read_lines(search.path, visit_membership, &search);
    if (!error && search.version) {
        os_format(search.path, sizeof search.path, "%s/proc/self/mountinfo", root);
        error = os_read_lines(search.path, visit_mount, &search);
    }
    if (cgroup->limit_bytes < UNLIMITED)
        return 0;
    return error ? error : -ENOENT;
}

uint64_t os_cgroup_margin(uint64_t limit_bytes)
{
    return size_max(limit_bytes / 16, 2 * MIB);
}

/* Two amounts count only up to a sixteenth of the limit. Dirty pages grow to fill whatever is free, so counting them
 * all would shrink the job for nothing: a writer that runs short just waits for the disk. And v1's figure for kernel
 * memory includes caches that the kernel can free. */
static uint64_t capped(const struct os_cgroup *cgroup, uint64_t bytes)
{
    return size_min(bytes, cgroup->limit_bytes / 16);
}

static int read_stat(const struct os_cgroup *cgroup, int descriptor, struct os_cgroup_usage *usage)
{
    enum {
        DIRTY,
        WRITEBACK,
        MAPPED,
        SHARED /* this field and all later ones count in full as held */
    };
    struct os_field v1_fields[] = {
        {"total_dirty", 0}, {"total_writeback", 0}, {"total_mapped_file", 0}, {"total_shmem", 0}, {"total_rss", 0}};
    struct os_field v2_fields[] = {{"file_dirty", 0},   {"file_writeback", 0}, {"file_mapped", 0},
                                   {"shmem", 0},        {"anon", 0},           {"pagetables", 0},
                                   {"kernel_stack", 0}, {"sock", 0},           {"slab_unreclaimable", 0}};
    struct os_field *fields = cgroup->version == 1 ? v1_fields : v2_fields;
    size_t count = cgroup->version == 1 ? COUNT_OF(v1_fields) : COUNT_OF(v2_fields);
    int error = os_reread_fields(descriptor, fields, count);
    if (error && error != -ENODATA)
        return error;
    usage->held_bytes = capped(cgroup, fields[DIRTY].value + fields[WRITEBACK].value) + usage->kernel_bytes;
    for (size_t i = SHARED; i < count; i++)
        usage->held_bytes += fields[i].value;
    usage->mapped_bytes = fields[MAPPED].value;
    return 0;
}

static const char *path_of(const struct os_cgroup *cgroup, const char *name, char path[PATH_MAX + FILE_NAME_BYTES])
{
    os_format(path, PATH_MAX + FILE_NAME_BYTES, "%s/%s", cgroup->directory, name);
    return path;
}

int os_cgroup_read_usage(const struct os_cgroup *cgroup, struct os_cgroup_usage *usage)
{
    char path[PATH_MAX + FILE_NAME_BYTES];
    uint64_t kernel = 0;
    if (cgroup->version == 1)
        os_read_number(path_of(cgroup, "memory.kmem.usage_in_bytes", path), &kernel);
    usage->kernel_bytes = capped(cgroup, kernel);
    int descriptor = (int)os_syscall(SYS_openat, AT_FDCWD, path_of(cgroup, "memory.stat", path), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return descriptor;
    int error = read_stat(cgroup, descriptor, usage);
    os_syscall(SYS_close, descriptor);
    return error;
}

int os_cgroup_open_stat(const struct os_cgroup *cgroup, struct os_fd *stat_file)
{
    char path[PATH_MAX + FILE_NAME_BYTES];
    return os_fd_open(stat_file, AT_FDCWD, path_of(cgroup, "memory.stat", path), O_RDONLY, 0);
}

int os_cgroup_reread_usage(const struct os_cgroup *cgroup, const struct os_fd *stat_file, struct os_cgroup_usage *usage)
{
    return read_stat(cgroup, stat_file->number, usage);
}
