#include "shim/stats/stats.h"

#include "allocator/base/config.h"
#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/engine/engine.h"
#include "allocator/job/member.h"
#include "allocator/job/tally.h"
#include "allocator/reclaim/publish.h"
#include "os/memory.h"
#include "os/proc.h"
#include "os/thread.h"
#include "shim/settings/settings_stats.h"
#include "shim/stats/stats_dump.h"
#include "shim/task/process.h"

#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* Holds the sites even if every byte of every name needs an escape. Only what is written takes memory. */
#define DUMP_BYTES (4 * MIB)
/* Tries for the file's lock, a millisecond apart. Writing a dump takes less than that, but the writer may have to wait
 * for a core. */
#define LOCK_TRIES 500
/* What the writers below return, besides zero and a negative errno, when they leave a file as it is. */
#define PLACE_IS_TAKEN 1

static char command[STATS_COMMAND_BYTES];
static atomic_int reported_pid;
static void (*describe_section)(struct json *json);
/* The job's stderr, open in its first process only. Many programs close their own before they exit. */
static struct os_fd summary_file;

static bool wants_summary(void)
{
    return strcmp(process.settings.stats, "-") == 0;
}

void stats_close_stderr(void)
{
    os_fd_close(&summary_file);
}

void stats_replace_stderr(void)
{
    long stand_in = os_fd_is_open(&summary_file) ? os_syscall(SYS_eventfd2, 0, O_CLOEXEC) : -EBADF;
    if (stand_in < 0)
        return;
    os_syscall(SYS_dup3, stand_in, summary_file.number, O_CLOEXEC);
    os_syscall(SYS_close, stand_in);
}

bool stats_start(char **arguments)
{
    if (!process.settings.stats[0])
        return false;
    size_t used = 0;
    for (char **argument = arguments; *argument; argument++)
        used += os_format(command + used, sizeof command - used, argument == arguments ? "%s" : " %s", *argument);
    return wants_summary() && member_is_first() && os_fd_adopt(&summary_file, os_syscall(SYS_dup, STDERR_FILENO)) == 0;
}

void stats_add_section(void (*describe)(struct json *json))
{
    describe_section = describe;
}

static uint64_t peak_bytes(void)
{
    /* getrusage also counts what the process was before its last exec. */
    struct os_field peak = {"VmHWM", 0};
    struct rusage usage = {0};
    if (os_read_fields("/proc/thread-self/status", &peak, 1) == 0)
        return peak.value;
    os_syscall(SYS_getrusage, RUSAGE_SELF, &usage);
    return (uint64_t)usage.ru_maxrss * KIB;
}

static uint64_t children_cpu_nanoseconds(void)
{
    struct rusage usage = {0};
    os_syscall(SYS_getrusage, RUSAGE_CHILDREN, &usage);
    long seconds = usage.ru_utime.tv_sec + usage.ru_stime.tv_sec;
    return (uint64_t)(seconds * 1000000 + usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) * 1000;
}

static void describe(struct json *json)
{
    struct stats_subject subject = {
        .pid = process.pid,
        .command = command,
        .engine = engine_current()->name,
        .limit_bytes = member_highest_limit(),
        .peak_bytes = peak_bytes(),
        .elapsed_nanoseconds = tally_elapsed_nanoseconds(),
        .cpu_nanoseconds = os_nanoseconds(CLOCK_PROCESS_CPUTIME_ID),
        .children_cpu_nanoseconds = children_cpu_nanoseconds(),
        .figures = member_figures(),
        .job = member_job(),
        .history = tally_history(),
    };
    json_begin(json, NULL, '{');
    stats_describe(json, &subject);
    if (describe_section)
        describe_section(json);
    json_end(json, '}');
}

static void summarize(void)
{
    char text[512];
    struct job_totals totals = totals_of_job(member_job());
    totals.peak_bytes = size_max(totals.peak_bytes, peak_bytes());
    totals.needed_peak_bytes = size_max(totals.needed_peak_bytes, totals.peak_bytes);
    if (member_is_first() && os_fd_is_open(&summary_file))
        os_write_quietly(summary_file.number, text, stats_summarize(text, sizeof text, &totals));
    /* Let go of our copy of stderr, since a process that stands down lives on and has children that we do not see. The
     * child of a vfork may not have run yet, and still needs the number to find its own copy. */
    if (space_has_split_descriptors())
        stats_replace_stderr();
    else
        stats_close_stderr();
}

/* Waits for other processes of the job that write to the same file, but not for a program that keeps it locked. */
static void lock_briefly(int file)
{
    for (int tries = 0; tries < LOCK_TRIES && os_syscall(SYS_flock, file, LOCK_EX | LOCK_NB) == -EWOULDBLOCK; tries++)
        os_syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = MILLISECOND}, NULL);
}

static int write_in_place(const char *path, const struct json *json)
{
    struct os_fd file = {0};
    int result = os_fd_open(&file, AT_FDCWD, path, O_WRONLY | O_CREAT, 0666);
    if (result < 0)
        return result;
    lock_briefly(file.number);
    result = PLACE_IS_TAKEN;
    if (settings_stats_place(path) != STATS_PLACE_TAKEN) {
        os_syscall(SYS_ftruncate, file.number, 0);
        result = os_write_quietly(file.number, json->text, json->length);
    }
    /* Half a dump is not JSON, and would keep the next run from starting. */
    if (result < 0)
        os_syscall(SYS_ftruncate, file.number, 0);
    os_fd_close(&file);
    return result;
}

static int write_beside_and_rename(const char *path, const struct json *json)
{
    char draft[PATH_MAX + 32];
    struct os_fd file = {0};
    os_format(draft, sizeof draft, "%s.%d.tmp", path, process.pid);
    int result = os_fd_open(&file, AT_FDCWD, draft, O_WRONLY | O_CREAT | O_EXCL, 0666);
    if (result < 0)
        return result;
    result = os_write_quietly(file.number, json->text, json->length);
    os_fd_close(&file);
    if (result == 0 && settings_stats_place(path) == STATS_PLACE_TAKEN)
        result = PLACE_IS_TAKEN;
    if (result == 0)
        result = (int)os_syscall(SYS_renameat, AT_FDCWD, draft, AT_FDCWD, path);
    if (result != 0)
        os_syscall(SYS_unlinkat, AT_FDCWD, draft, 0);
    return result;
}

/* A reader never sees half a dump, unless the path is a link, a pipe or a device, or its directory is read-only. */
static int write_whole(const char *path, const struct json *json)
{
    struct stat status = {0};
    if (os_syscall(SYS_newfstatat, AT_FDCWD, path, &status, AT_SYMLINK_NOFOLLOW) == 0 && !S_ISREG(status.st_mode))
        return write_in_place(path, json);
    int result = write_beside_and_rename(path, json);
    return result < 0 && result != -ENOSPC && result != -EFBIG ? write_in_place(path, json) : result;
}

/* Where /dev/stderr or the like leads to a file, the dump follows the program's output as it would in a pipe. A socket,
 * such as systemd's journal, cannot be opened by its path at all. */
static bool joins_output(int descriptor, const char *path)
{
    struct stat status = {0};
    if (descriptor < 0 || os_syscall(SYS_fstat, descriptor, &status) < 0)
        return false;
    enum stats_place place = settings_stats_place(path);
    return S_ISSOCK(status.st_mode) || place == STATS_PLACE_JSON || place == STATS_PLACE_TAKEN;
}

static int deliver(const char *path, const struct json *json)
{
    int descriptor = settings_stats_descriptor(path);
    if (!joins_output(descriptor, path))
        return write_whole(path, json);
    os_syscall(SYS_lseek, descriptor, 0, SEEK_END);
    return os_write_quietly(descriptor, json->text, json->length);
}

static void dump(void)
{
    char path[PATH_MAX];
    struct json json = {.text = os_map(DUMP_BYTES), .capacity = DUMP_BYTES};
    settings_stats_expand(path, process.settings.stats, process.pid);
    if (json.text)
        describe(&json);
    int result = json.text && !json_overflowed(&json) ? deliver(path, &json) : -ENOMEM;
    if (result == PLACE_IS_TAKEN)
        os_warn("the statistics are not written, since they would replace %s, which is not JSON", path);
    if (result < 0)
        os_warn("cannot write the statistics to %s: %s", path, os_error_text(result));
    os_unmap(json.text, DUMP_BYTES);
}

void stats_report(void)
{
    if (!process.settings.stats[0] || atomic_exchange(&reported_pid, process.pid) == process.pid)
        return;
    gate_enter_alone();
    engine_choose(space_config()->try_userfaultfd);
    publish_last_figures(peak_bytes());
    if (wants_summary())
        summarize();
    else
        dump();
    gate_leave_alone();
}
