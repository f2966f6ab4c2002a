#include "shim/stats.h"

#include "os/memory.h"
#include "os/message.h"
#include "os/proc.h"
#include "shim/environment.h"
#include "shim/json.h"
#include "shim/process.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#define FORMAT_VERSION 1
#define MOST_COMMAND_BYTES 4096
#define DUMP_BYTES (256 * KIB)

static char command[MOST_COMMAND_BYTES];
static atomic_int reported_pid;

static bool wants_summary(void)
{
    return strcmp(process.settings.stats, "-") == 0;
}

void stats_start(char **arguments)
{
    size_t used = 0;
    for (char **argument = arguments; process.settings.stats[0] && *argument; argument++)
        used += os_format(command + used, sizeof command - used, argument == arguments ? "%s" : " %s", *argument);
}

static uint64_t peak_bytes(void)
{
    /* getrusage also counts what the process was before its last exec. */
    struct os_field peak = {"VmHWM", 0};
    struct rusage usage = {0};
    if (os_read_fields("/proc/self/status", &peak, 1) == 0)
        return peak.value;
    os_syscall(SYS_getrusage, RUSAGE_SELF, &usage);
    return (uint64_t)usage.ru_maxrss * KIB;
}

static void describe(struct json *json, struct space *space)
{
    static const struct store_stats no_store;
    const struct store_stats *store = space->store ? store_stats(space->store) : &no_store;
    json_begin(json, NULL, '{');
    json_number(json, "version", FORMAT_VERSION);
    json_number(json, "pid", (uint64_t)process.pid);
    json_text(json, "command", command);
    json_text(json, "engine", space->engine ? space->engine->name : "mprotect");
    json_number(json, "limit_bytes", space->config.limit_bytes);
    json_number(json, "peak_rss_bytes", peak_bytes());
#define COUNTER(name) json_number(json, #name, space->counters.name);
#include "allocator/counters.def"
#undef COUNTER
    json_number(json, "cache_peak_bytes", store->cache_peak_bytes);
    json_number(json, "swap_bytes_written", store->swap_bytes_written);
    json_number(json, "swap_bytes_read", store->swap_bytes_read);
    json_end(json, '}');
}

static void expand(char *path, size_t capacity)
{
    struct utsname host = {0};
    size_t used = 0;
    for (const char *at = process.settings.stats; *at; at++) {
        char code = at[0] == '%' ? at[1] : '\0';
        if (code == 'p')
            used += os_format(path + used, capacity - used, "%d", process.pid);
        else if (code == 'h' && os_syscall(SYS_uname, &host) == 0)
            used += os_format(path + used, capacity - used, "%s", host.nodename);
        else
            used += os_format(path + used, capacity - used, "%c", *at);
        at += code == 'p' || code == 'h' || code == '%';
    }
}

static int write_file(const char *path, int flags, const struct json *json)
{
    struct os_fd file = {0};
    int result = os_fd_open(&file, AT_FDCWD, path, O_WRONLY | O_CREAT | flags, 0666);
    if (result == 0)
        result = os_write_quietly(file.number, json->text, json->length);
    os_fd_close(&file);
    return result;
}

/* A reader never sees half a dump, unless the path is a link, a pipe or a device, or its directory is read-only. */
static int write_whole(const char *path, const struct json *json)
{
    struct stat status;
    char draft[PATH_MAX + 32];
    if (os_syscall(SYS_lstat, path, &status) == 0 && !S_ISREG(status.st_mode))
        return write_file(path, O_TRUNC, json);
    os_format(draft, sizeof draft, "%s.%d.tmp", path, process.pid);
    int result = write_file(draft, O_EXCL, json);
    if (result == 0)
        result = (int)os_syscall(SYS_rename, draft, path);
    if (result < 0 && result != -EEXIST)
        os_syscall(SYS_unlink, draft);
    return result < 0 && result != -ENOSPC && result != -EFBIG ? write_file(path, O_TRUNC, json) : result;
}

static void dump(struct space *space)
{
    char path[PATH_MAX];
    struct json json = {.text = os_map(DUMP_BYTES), .capacity = DUMP_BYTES};
    expand(path, sizeof path);
    if (json.text)
        describe(&json, space);
    int result = json.text ? write_whole(path, &json) : -ENOMEM;
    if (result < 0)
        os_warn("cannot write the statistics to %s: %s", path, os_error_text(result));
    os_unmap(json.text, DUMP_BYTES);
}

void stats_report(void)
{
    struct space *space = &process.space;
    if (!process.settings.stats[0] || atomic_exchange(&reported_pid, process.pid) == process.pid)
        return;
    space_enter_alone(space);
    space_choose_engine(space);
    space_note_end(space, peak_bytes());
    if (wants_summary())
        os_warn("%s: limit %zu MiB, peak %zu MiB, %lu faults", environment_program_name(),
                space->config.limit_bytes / MIB, (size_t)peak_bytes() / MIB, space->counters.faults);
    else
        dump(space);
    space_leave_alone(space);
}
