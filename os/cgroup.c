#include "os/cgroup.h"

#include "os/cgroup_walk.h"
#include "os/message.h"
#include "os/sys.h"

#include <fcntl.h>
#include <unistd.h>

/* v1 writes "no limit" as a number near 2^63. */
#define UNLIMITED ((uint64_t)1 << 62)
#define FILE_PATH_BYTES (PATH_MAX + OS_CGROUP_FILE_NAME_BYTES)

static void record(struct os_cgroup_walk *walk, uint64_t limit)
{
    struct os_cgroup *tightest = walk->context;
    tightest->limit_bytes = limit;
    tightest->version = walk->version;
    os_format(tightest->directory, PATH_MAX, "%.*s", (int)walk->length, walk->path);
}

static void read_limit(struct os_cgroup_walk *walk, const char *name)
{
    const struct os_cgroup *tightest = walk->context;
    uint64_t limit;
    if (os_read_number(os_cgroup_walk_file(walk, name), &limit) == 0 && limit <= tightest->limit_bytes)
        record(walk, limit);
}

/* A container cannot see the ancestors of its cgroup, but in v1 memory.stat gives their tightest limit. That file is
 * slow to read at the root of the hierarchy, which has no ancestors, so the root is skipped. Only the root has a
 * release_agent file. */
static void read_hidden_limit(struct os_cgroup_walk *walk)
{
    const struct os_cgroup *tightest = walk->context;
    if (os_syscall(SYS_faccessat, AT_FDCWD, os_cgroup_walk_file(walk, "release_agent"), F_OK) == 0)
        return;
    struct os_field limit = {"hierarchical_memory_limit", UNLIMITED};
    os_read_fields(os_cgroup_walk_file(walk, "memory.stat"), &limit, 1);
    if (limit.value < tightest->limit_bytes)
        record(walk, limit.value);
}

static void read_limits(struct os_cgroup_walk *walk, bool is_top)
{
    read_limit(walk, walk->version == 1 ? "memory.limit_in_bytes" : "memory.max");
    if (walk->version == 2)
        read_limit(walk, "memory.high");
    else if (is_top)
        read_hidden_limit(walk);
}

int os_cgroup_find(const char *root, struct os_cgroup *cgroup)
{
    struct os_cgroup_walk walk = {.root = root, .controller = "memory", .visit = read_limits, .context = cgroup};
    cgroup->limit_bytes = UNLIMITED;
    int error = os_cgroup_walk(&walk);
    if (cgroup->limit_bytes < UNLIMITED)
        return 0;
    return error ? error : -ENOENT;
}

/* Microseconds of processor time that a cgroup may use in each period. */
struct quota {
    uint64_t allowed, period;
};

/* The line of cpu.max is "allowed period", or "max period". */
static bool parse_quota(char *line, void *context) // NOLINT(readability-non-const-parameter): a visitor of lines
{
    struct quota *quota = context;
    const char *at = line;
    if (os_parse_decimal(&at, &quota->allowed) == 0 && *at++ == ' ')
        os_parse_decimal(&at, &quota->period);
    return false;
}

static void read_quota(struct os_cgroup_walk *walk, bool is_top)
{
    (void)is_top;
    size_t *processors = walk->context;
    struct quota quota = {0};
    if (walk->version == 2)
        os_read_lines(os_cgroup_walk_file(walk, "cpu.max"), parse_quota, &quota);
    else if (os_read_number(os_cgroup_walk_file(walk, "cpu.cfs_quota_us"), &quota.allowed) == 0) /* -1 for none */
        os_read_number(os_cgroup_walk_file(walk, "cpu.cfs_period_us"), &quota.period);
    if (quota.allowed && quota.period)
        *processors = size_min(*processors, (quota.allowed - 1) / quota.period + 1);
}

size_t os_cgroup_processors(const char *root)
{
    size_t processors = SIZE_MAX;
    struct os_cgroup_walk walk = {.root = root, .controller = "cpu", .visit = read_quota, .context = &processors};
    os_cgroup_walk(&walk);
    return processors;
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

int os_cgroup_reread_usage(const struct os_cgroup *cgroup, int descriptor, struct os_cgroup_usage *usage)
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

static const char *path_of(const struct os_cgroup *cgroup, const char *name, char path[FILE_PATH_BYTES])
{
    os_format(path, FILE_PATH_BYTES, "%s/%s", cgroup->directory, name);
    return path;
}

int os_cgroup_read_usage(const struct os_cgroup *cgroup, struct os_cgroup_usage *usage)
{
    char path[FILE_PATH_BYTES];
    uint64_t kernel = 0;
    if (cgroup->version == 1)
        os_read_number(path_of(cgroup, "memory.kmem.usage_in_bytes", path), &kernel);
    usage->kernel_bytes = capped(cgroup, kernel);
    int descriptor = (int)os_syscall(SYS_openat, AT_FDCWD, path_of(cgroup, "memory.stat", path), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return descriptor;
    int error = os_cgroup_reread_usage(cgroup, descriptor, usage);
    os_syscall(SYS_close, descriptor);
    return error;
}

int os_cgroup_open_stat(const struct os_cgroup *cgroup, struct os_fd *stat_file)
{
    char path[FILE_PATH_BYTES];
    return os_fd_open(stat_file, AT_FDCWD, path_of(cgroup, "memory.stat", path), O_RDONLY, 0);
}
