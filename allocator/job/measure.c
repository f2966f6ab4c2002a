#include "allocator/job/measure.h"

#include "os/message.h"
#include "os/proc.h"
#include "os/sys.h"

#include <fcntl.h>
#include <string.h>

/* /proc counts time in hundredths of a second. */
#define TICK_NANOSECONDS 10000000
#define DEEPEST_DESCENDANT 6
/* The kernel's PF_FORKNOEXEC. */
#define HAS_NOT_EXECED 0x40

static uint64_t number_after(const char *text, int blanks)
{
    uint64_t number = 0;
    for (; blanks && *text; text++)
        blanks -= *text == ' ';
    os_parse_decimal(&text, &number);
    return number;
}

struct status {
    char state; /* 0 if it cannot be read */
    uint64_t parent, flags, threads, start_ticks;
};

static struct status read_status(int pid)
{
    /* Fields of stat, counted from the command's name. */
    enum {
        PARENT = 2,
        FLAGS = 7,
        THREADS = 18,
        START = 20
    };
    char text[512];
    const char *at = os_read_proc(pid, "stat", text, sizeof text) > 0 ? strrchr(text, ')') : NULL;
    if (!at || strlen(at) < 3)
        return (struct status){0};
    return (struct status){at[2], number_after(at, PARENT), number_after(at, FLAGS), number_after(at, THREADS),
                           number_after(at, START)};
}

enum fate measure_fate(int pid, uint64_t known_at)
{
    struct status status = read_status(pid);
    if (!status.state)
        return os_syscall(SYS_kill, pid, 0) == -ESRCH ? FATE_GONE : FATE_ALIVE;
    bool main_has_ended = status.state == 'Z' || status.state == 'X';
    if (status.start_ticks > known_at / TICK_NANOSECONDS + 1 || (main_has_ended && status.threads <= 1))
        return FATE_GONE;
    if (main_has_ended)
        status = read_status(os_living_thread(pid));
    return status.state == 'T' ? FATE_STOPPED : FATE_ALIVE;
}

bool measure_is_possible(void)
{
    char link[16] = "";
    os_syscall(SYS_readlinkat, AT_FDCWD, "/proc/self", link, sizeof link - 1);
    int pid = (int)os_syscall(SYS_getpid);
    /* Under Landlock, which xz uses, links can still be read but no file can be opened. */
    return number_after(link, 0) == (uint64_t)pid && read_status(pid).state;
}

/* A thread that has called vfork sleeps in state D until its child has memory of its own. */
static bool waits_for_borrower(int tid)
{
    return read_status(tid).state == 'D';
}

static bool look_for_lender(int tid, void *found)
{
    return !(*(bool *)found = waits_for_borrower(tid));
}

bool measure_is_borrower(int pid)
{
    struct status status = read_status(pid);
    bool found = false;
    if (status.flags & HAS_NOT_EXECED)
        os_visit_threads((int)status.parent, look_for_lender, &found);
    return found;
}

static int read_fields(int pid, const char *name, struct os_field *fields, size_t count)
{
    char path[64];
    os_format(path, sizeof path, "/proc/%d/%s", pid, name);
    return os_read_fields(path, fields, count);
}

/* The child of a fork may still share as much as its parent has. */
static size_t inherited_bytes(int tid)
{
    struct status status = read_status(tid);
    struct os_field of_parent = {"RssAnon", 0};
    if (status.flags & HAS_NOT_EXECED)
        read_fields((int)status.parent, "status", &of_parent, 1);
    return of_parent.value;
}

static bool add_counts(struct measure *measure, int tid)
{
    struct os_field fields[] = {{"RssAnon", 0}, {"RssShmem", 0}, {"RssFile", 0}};
    if (read_fields(tid, "status", fields, COUNT_OF(fields)) < 0)
        return false;
    size_t of_files = fields[2].value;
    measure->resident += fields[0].value + fields[1].value + of_files;
    measure->charged += fields[0].value + fields[1].value;
    measure->uncertain += measure->thorough ? size_min(fields[0].value, inherited_bytes(tid)) : 0;
    /* Such processes are mostly copies of one program, as in a browser's sandbox, so their code counts once. */
    measure->of_files += measure->thorough ? size_minus(of_files, measure->closed_files) : of_files;
    measure->closed_files = size_max(measure->closed_files, of_files);
    return true;
}

/* smaps_rollup gives way to every change of protection, and then may skip mappings or end early: on Linux 6.1 it can
 * miss nine tenths of a process that is paging. The kernel's counter misses nothing, but cannot tell what is shared. */
static void add_missed(struct measure *measure, int tid, size_t walked_anonymous)
{
    struct os_field counted = {"RssAnon", 0};
    read_fields(tid, "status", &counted, 1);
    size_t missed = size_minus(counted.value, walked_anonymous + measure->drift);
    measure->resident += missed;
    measure->charged += missed;
    measure->uncertain += missed;
}

static bool add_proportions(struct measure *measure, int tid)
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
    int error = read_fields(tid, "smaps_rollup", fields, COUNT_OF(fields));
    if (error && (error != -ENODATA || !fields[PSS].value))
        return false;
    /* Before Linux 5.3 the proportional size is not broken down, so each kind is taken to be shared alike. */
    if (error) {
        fields[PSS_ANONYMOUS].value =
            fields[ANONYMOUS].value / PAGE_BYTES * fields[PSS].value / size_max(fields[RSS].value / PAGE_BYTES, 1);
        fields[PSS_FILE].value = size_minus(fields[PSS].value, fields[PSS_ANONYMOUS].value);
    }
    measure->resident += fields[RSS].value;
    measure->charged += size_minus(fields[PSS].value, fields[PSS_FILE].value);
    measure->of_files += fields[PSS_FILE].value;
    measure->shared += fields[SHARED_CLEAN].value + fields[SHARED_DIRTY].value;
    measure->others_part += size_minus(fields[RSS].value, fields[PSS].value);
    measure->others_anonymous_part += size_minus(fields[ANONYMOUS].value, fields[PSS_ANONYMOUS].value);
    add_missed(measure, tid, fields[ANONYMOUS].value);
    return true;
}

static bool add_thread(struct measure *measure, int tid)
{
    return (measure->thorough && add_proportions(measure, tid)) || add_counts(measure, tid);
}

void measure_process(struct measure *measure, int pid)
{
    if (!add_thread(measure, pid))
        add_thread(measure, os_living_thread(pid));
}

struct branch {
    struct measure *measure;
    int pid, depth;
};

static void add_branch(struct branch branch);

static bool add_children(int tid, void *context)
{
    const struct branch *parent = context;
    char name[32], text[1024];
    os_format(name, sizeof name, "task/%d/children", tid);
    os_read_proc(parent->pid, name, text, sizeof text);
    uint64_t child;
    for (const char *next = text; os_parse_decimal(&next, &child) == 0 && *next++ == ' ';) {
        /* Check the parent before the child. A child that execs in between is then at worst missed once, and is never
         * counted with its parent's memory. */
        bool borrows = waits_for_borrower(tid) && (read_status((int)child).flags & HAS_NOT_EXECED);
        if (!borrows && !parent->measure->is_apart(parent->measure, (int)child))
            add_branch((struct branch){parent->measure, (int)child, parent->depth + 1});
    }
    return true;
}

static void add_branch(struct branch branch)
{
    measure_process(branch.measure, branch.pid);
    if (branch.depth < DEEPEST_DESCENDANT)
        os_visit_threads(branch.pid, add_children, &branch);
}

void measure_family(struct measure *measure, int pid)
{
    add_branch((struct branch){measure, pid, 0});
}
