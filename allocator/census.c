#include "allocator/census.h"

#include "os/message.h"
#include "os/proc.h"
#include "os/sys.h"
#include "os/thread.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <time.h>

/* /proc counts time in hundredths of a second. */
#define TICK_NANOSECONDS 10000000
/* A member in another PID namespace cannot be looked up, so it is given this long to exit. */
#define EXIT_NANOSECONDS 200000000
#define DEEPEST_DESCENDANT 6
#define LEAST_LIMIT (8 * MIB)

enum fate {
    FATE_ALIVE,
    FATE_STOPPED,
    FATE_GONE
};

static long read_start(int pid, const char *name, char *text, size_t capacity)
{
    char path[64];
    os_format(path, sizeof path, "/proc/%d/%s", pid, name);
    long file = os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    long size = file < 0 ? file : os_syscall(SYS_read, file, text, capacity - 1);
    os_syscall(SYS_close, file);
    text[size < 0 ? 0 : size] = '\0';
    return size;
}

static uint64_t number_after(const char *text, int blanks)
{
    uint64_t number = 0;
    for (; blanks && *text; text++)
        blanks -= *text == ' ';
    os_parse_decimal(&text, &number);
    return number;
}

static enum fate fate_of(int pid, uint64_t joined_at)
{
    enum {
        THREADS = 18, /* fields of stat, counted from the command's name */
        START = 20
    };
    char text[512];
    const char *name_end = read_start(pid, "stat", text, sizeof text) > 0 ? strrchr(text, ')') : NULL;
    if (!name_end || strlen(name_end) < 3)
        return os_syscall(SYS_kill, pid, 0) == -ESRCH ? FATE_GONE : FATE_ALIVE;
    char state = name_end[2];
    bool another_process = number_after(name_end, START) > joined_at / TICK_NANOSECONDS + 1;
    if (another_process || ((state == 'Z' || state == 'X') && number_after(name_end, THREADS) <= 1))
        return FATE_GONE;
    return state == 'T' ? FATE_STOPPED : FATE_ALIVE;
}

struct usage {
    size_t resident;
    size_t charged; /* to the cgroup, with no file behind it */
    size_t of_files;
    size_t overlap, shared;
};

static void add_status(int pid, struct usage *usage)
{
    char path[64];
    struct os_field fields[] = {{"VmRSS", 0}, {"RssAnon", 0}, {"RssShmem", 0}, {"RssFile", 0}};
    os_format(path, sizeof path, "/proc/%d/status", pid);
    os_read_fields(path, fields, COUNT_OF(fields));
    usage->resident += fields[0].value;
    usage->charged += fields[1].value + fields[2].value;
    usage->of_files += fields[3].value;
}

/* Only a tight member notices when a page that it shares since a fork is copied, so only it gets credit for those. */
static void add_proportions(int pid, bool tight, struct usage *usage)
{
    enum {
        RSS,
        PSS,
        PSS_FILE,
        PSS_ANONYMOUS,
        ANONYMOUS,
        SHARED_CLEAN,
        SHARED_DIRTY
    };
    struct os_field fields[] = {{"Rss", 0},       {"Pss", 0},          {"Pss_File", 0},    {"Pss_Anon", 0},
                                {"Anonymous", 0}, {"Shared_Clean", 0}, {"Shared_Dirty", 0}};
    char path[64];
    os_format(path, sizeof path, "/proc/%d/smaps_rollup", pid);
    if (os_read_fields(path, fields, COUNT_OF(fields)) < 0) {
        add_status(pid, usage);
        return;
    }
    size_t uncredited = tight ? 0 : size_less(fields[ANONYMOUS].value, fields[PSS_ANONYMOUS].value);
    usage->resident += fields[RSS].value;
    usage->charged += size_less(fields[PSS].value, fields[PSS_FILE].value);
    usage->of_files += fields[PSS_FILE].value;
    usage->overlap += size_less(fields[RSS].value, fields[PSS].value + uncredited);
    usage->shared += fields[SHARED_CLEAN].value + fields[SHARED_DIRTY].value;
}

static bool is_member(const struct job *job, int pid)
{
    for (unsigned i = 0; i < job->rows; i++)
        if (member_pid(job->members[i].token) == pid)
            return true;
    return false;
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEEPEST_DESCENDANT */
static void add_family(const struct job *job, int pid, int depth, struct usage *usage)
{
    char text[1024], name[64];
    _Alignas(struct dirent64) char entries[1024];
    add_status(pid, usage);
    os_format(name, sizeof name, "/proc/%d/task", pid);
    long threads = depth < DEEPEST_DESCENDANT ? os_syscall(SYS_openat, AT_FDCWD, name, O_RDONLY | O_CLOEXEC) : -1;
    for (long size; (size = os_syscall(SYS_getdents64, threads, entries, sizeof entries)) > 0;) {
        const struct dirent64 *entry;
        for (long at = 0; at < size; at += entry->d_reclen) {
            entry = (const struct dirent64 *)(entries + at);
            os_format(name, sizeof name, "task/%s/children", entry->d_name);
            if (entry->d_name[0] == '.' || read_start(pid, name, text, sizeof text) <= 0)
                continue;
            uint64_t child;
            for (const char *next = text; os_parse_decimal(&next, &child) == 0 && *next++ == ' ';)
                if (!is_member(job, (int)child))
                    add_family(job, (int)child, depth + 1, usage);
        }
    }
    os_syscall(SYS_close, threads);
}

static struct usage measure(const struct job *job, struct member *row, int pid, bool has_company)
{
    struct usage usage = {0};
    if (row->state == MEMBER_UNMANAGED) {
        add_family(job, pid, 0, &usage);
        /* It asks for nothing, so expect it to go on growing as it has. */
        size_t growth = size_less(usage.resident, row->figures.resident_bytes);
        row->figures.resident_bytes = row->figures.needed_bytes = usage.resident;
        if (row->state == MEMBER_UNMANAGED)
            row->claim = row->least = usage.resident + 2 * growth;
    } else if (has_company) {
        add_proportions(pid, row->state == MEMBER_TIGHT, &usage);
        row->shared = usage.shared;
    } else if (job->cgroup_share) {
        add_status(pid, &usage);
    }
    return usage;
}

static void follow_cgroup(struct job *job, size_t own_bytes, size_t own_file_bytes)
{
    struct os_cgroup_usage used;
    if (!job->cgroup_share || os_cgroup_read_usage(&job->cgroup, &used) < 0)
        return;
    size_t pages =
        size_less(job->cgroup.limit_bytes, os_cgroup_margin(&job->cgroup) + size_less(used.held_bytes, own_bytes));
    pages = pages / PAGE_BYTES * job->cgroup_share / WHOLE_SHARE;
    /* Code is charged to the cgroup that read it first, which for a shared image is often another. Counting it against
     * a small cgroup could leave a compiler half the memory that it may use. */
    size_t charged_elsewhere = size_less(own_file_bytes, used.mapped_bytes);
    job->limit = size_min(size_max(pages * PAGE_BYTES, LEAST_LIMIT), job->nominal_limit) +
                 (job->cgroup_share == WHOLE_SHARE ? charged_elsewhere : 0);
    if (job->limit > job->highest_limit)
        job->highest_limit = atomic_load(&job->limit);
}

void census_sweep(struct job *job, uint64_t pid_space)
{
    for (struct member *row = job->members; row < job->members + job->rows; row++) {
        uint64_t token = row->token;
        if (!token || row->state != MEMBER_LEAVING || row->joined_at == UINT64_MAX)
            continue;
        if (row->pid_space == pid_space ? os_syscall(SYS_kill, member_pid(token), 0) == -ESRCH
                                        : os_nanoseconds(CLOCK_MONOTONIC) > row->refused_at + EXIT_NANOSECONDS)
            job_clear_row(job, row, token);
    }
}

/* In a PID namespace that has not mounted its own, /proc tells of other processes. */
static bool proc_is_ours(void)
{
    char link[16] = "";
    os_syscall(SYS_readlink, "/proc/self", link, sizeof link - 1);
    return number_after(link, 0) == (uint64_t)os_syscall(SYS_getpid);
}

void census_take(struct job *job, uint64_t pid_space)
{
    size_t spent = job->spent, members = 0, overlap = 0, charged = 0, of_files = 0;
    size_t unseen_shared = 0, most_unseen_shared = 0;
    bool readable = proc_is_ours();
    census_sweep(job, pid_space);
    for (struct member *row = job->members; row < job->members + job->rows; row++) {
        uint64_t token = row->token;
        enum fate fate = token ? FATE_ALIVE : FATE_GONE;
        if (token && row->pid_space == pid_space && readable)
            fate = fate_of(member_pid(token), row->joined_at);
        else if (token && row->pid_space == pid_space && os_syscall(SYS_kill, member_pid(token), 0) == -ESRCH)
            fate = FATE_GONE;
        if (token && fate == FATE_GONE)
            job_clear_row(job, row, token);
        else if (token)
            row->stopped = fate == FATE_STOPPED;
        members += fate != FATE_GONE;
    }
    for (struct member *row = job->members; row < job->members + job->rows; row++) {
        uint64_t token = row->token;
        if (token && row->pid_space == pid_space && readable) {
            struct usage usage = measure(job, row, member_pid(token), members > 1);
            overlap += usage.overlap;
            charged += usage.charged;
            of_files += usage.of_files;
        } else if (token) {
            size_t shared = size_min(row->shared, row->figures.resident_bytes);
            charged += row->figures.resident_bytes;
            unseen_shared += shared;
            most_unseen_shared = size_max(most_unseen_shared, shared);
        }
    }
    job->overlap = spent + overlap;
    /* Members that cannot be looked up earn no credit, but what they last shared is no proof of an excess either. */
    job->measured_bytes = size_less(charged + of_files, unseen_shared - most_unseen_shared);
    follow_cgroup(job, charged, of_files);
}
