/* memstretch doctor: whether memstretch works here, and if not, what to do.
 *
 *     doctor LIBRARY LOADER [PROGRAM]
 *
 * The launcher finds the arguments. The status is 1 if something stops memstretch, or stops it managing the program. */
#include "compress/stride.h"
#include "os/cgroup.h"
#include "scripts/tools/command.h"
#include "scripts/tools/terminal.h"
#include "scripts/tools/trial.h"
#include "shim/settings/settings.h"
#include "shim/settings/settings_parse.h"
#include "shim/stats/stats_dump.h"
#include "shim/traps/query.h"
#include "shim/traps/trap.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <locale.h>
#include <mntent.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <sys/utsname.h>
#include <unistd.h>

/* Warn below this much free space: the swap file leaves a reserve free, and would have little to use. */
#define LITTLE_SPACE GIB

enum grade {
    GRADE_OK,
    GRADE_WARNING,
    GRADE_PROBLEM
};

static int problems;
/* As the user has given them, if they can be read. */
static struct settings settings;

/* `remedy` is NULL for GRADE_OK. */
static __attribute__((format(printf, 4, 5))) void say(enum grade grade, const char *topic, const char *remedy,
                                                      const char *format, ...)
{
    static const char *const grades[] = {"ok", "warning", "PROBLEM"};
    char text[2 * PATH_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    printf("%-9s%-13s", grades[grade], topic);
    print_plainly(text, SIZE_MAX);
    putchar('\n');
    if (remedy)
        printf("%22sRemedy: %s\n", "", remedy);
    problems += grade == GRADE_PROBLEM;
}

/* Returns the name of the guard that a job would get, or NULL. */
static const char *check_guard(void)
{
    struct utsname system = {0};
    uname(&system);
    say(GRADE_OK, "kernel", NULL, "%s %s on %s", system.sysname, system.release, system.machine);
    /* Inside a job, a probe for dispatch would look like a program that traps its own calls. */
    bool has_dispatch = query_guard() == ANSWER_DISPATCH && settings.guard != GUARD_SECCOMP;
    int result = has_dispatch ? 0 : trap_choose(settings.loader == LOADER_NEVER ? GUARD_DISPATCH : settings.guard);
    if (result < 0) {
        say(GRADE_PROBLEM, "guard", "leave --guard and --loader at auto, in a sandbox that allows prctl",
            "none is available (%s)", strerror(-result));
        return NULL;
    }
    if (trap_current() != &trap_seccomp) {
        say(GRADE_OK, "guard", NULL, "dispatch");
        return trap_dispatch.name;
    }
    say(GRADE_WARNING, "guard", "if the job needs one of those, use Linux 5.11 or later, which has the dispatch guard",
        "seccomp: inside the job, setuid programs gain no privilege, debuggers do not work, and 32-bit programs can "
        "start no other");
    return trap_seccomp.name;
}

/* Returns whether one of them works. */
static bool check_engines(const char *loader, const char *guard)
{
    struct trial basic = trial_run((struct trial_plan){loader, NULL, guard, "mprotect"});
    struct trial fast = trial_run((struct trial_plan){loader, NULL, guard, "userfaultfd"});
    const char *remedy = "reinstall memstretch, or try outside any emulator, debugger or sandbox";
    if (basic.passed)
        say(GRADE_OK, "mprotect", NULL, "works");
    else
        say(fast.passed ? GRADE_WARNING : GRADE_PROBLEM, "mprotect", remedy, "%s", basic.complaint);
    if (fast.passed)
        say(GRADE_OK, "userfaultfd", NULL, "works, and is the default");
    else
        say(GRADE_WARNING, "userfaultfd",
            "for faster faults, use Linux 5.11 or later and allow userfaultfd in the seccomp profile", "%s",
            fast.complaint);
    say(GRADE_OK, "vector path", NULL, "%s", stride_best_path()->name);
    return basic.passed || fast.passed;
}

/* Where the shell cannot load it, the system's programs all go through the loader. */
static void check_library(const char *library, const char *guard)
{
    struct program shell;
    program_inspect(&shell, &(struct program_host){.library = library}, (struct exec_path){AT_FDCWD, "/bin/sh", 0});
    if (shell.kind != PROGRAM_MANAGEABLE)
        return;
    struct trial start = trial_run((struct trial_plan){.library = library, .guard = guard});
    if (!start.passed)
        say(GRADE_PROBLEM, "library", "reinstall memstretch, or give --loader always", "%s", start.complaint);
}

static void check_limit(void)
{
    struct os_cgroup cgroup;
    if (os_cgroup_find("", &cgroup) == 0)
        say(GRADE_OK, "cgroup", NULL, "limit %s, set by %s (v%d)", stats_size_text(cgroup.limit_bytes).text,
            cgroup.directory, cgroup.version);
    else
        say(GRADE_OK, "cgroup", NULL, "no limit");
    size_t bytes = settings_default_limit(environ, false);
    if (bytes < SMALLEST_LIMIT_BYTES)
        say(GRADE_PROBLEM, "limit", "free some memory, or raise the cgroup's limit", "only %s is available",
            stats_size_text(bytes).text);
    else
        say(GRADE_OK, "limit", NULL, "%s by default", stats_size_text(bytes).text);
}

static void find_file_system(const char *path, char *type, size_t capacity)
{
    snprintf(type, capacity, "an unknown file system");
    FILE *mounts = setmntent("/proc/self/mounts", "r");
    size_t longest = 0;
    for (const struct mntent *mount; mounts && (mount = getmntent(mounts));) {
        size_t length = strlen(mount->mnt_dir);
        if (length >= longest && strncmp(path, mount->mnt_dir, length) == 0 &&
            (length == 1 || !path[length] || path[length] == '/')) {
            longest = length;
            snprintf(type, capacity, "%s", mount->mnt_type);
        }
    }
    if (mounts)
        endmntent(mounts);
}

/* Returns an errno. */
static int try_writing(const char *directory)
{
    static const char block[PAGE_BYTES];
    char path[PATH_MAX + 32];
    snprintf(path, sizeof path, "%s/memstretch-XXXXXX", directory);
    int file = mkstemp(path);
    if (file < 0)
        return errno;
    unlink(path);
    int error = write(file, block, sizeof block) < 0 ? errno : 0;
    close(file);
    return error;
}

/* Asks the library's own code which directory it would use. MEMSTRETCH__JOB makes it act as in a child process of a
 * job, where it prints no warnings. */
static void find_default_swap_directory(const char *tmpdir, char path[PATH_MAX])
{
    static struct settings found;
    char entry[PATH_MAX], link[32];
    snprintf(entry, sizeof entry, "TMPDIR=%s", tmpdir ? tmpdir : "");
    settings_load(&found, (char *[]){"MEMSTRETCH__JOB=1", entry, NULL});
    snprintf(link, sizeof link, "/proc/self/fd/%d", found.swap_directory.number);
    if (!os_fd_is_open(&found.swap_directory) || !realpath(link, path))
        snprintf(path, PATH_MAX, "/var/tmp");
}

static void check_swap(const struct settings_request *request)
{
    const char *remedy = "give --swap-dir a writable directory on a disk with room";
    char path[PATH_MAX], type[64];
    if (!settings.swap_max) {
        say(GRADE_OK, "swap", NULL, "none, as asked");
        return;
    }
    if (!request->swap_directory)
        find_default_swap_directory(request->tmpdir, path);
    else if (!realpath(request->swap_directory, path))
        snprintf(path, sizeof path, "%s", request->swap_directory);
    struct statfs system = {0};
    int error = statfs(path, &system) ? errno : try_writing(path);
    if (error) {
        say(request->swap_directory ? GRADE_PROBLEM : GRADE_WARNING, "swap", remedy, "%s cannot be written: %s", path,
            strerror(error));
        return;
    }
    find_file_system(path, type, sizeof type);
    uint64_t free_bytes = system.f_bavail * (uint64_t)system.f_bsize;
    const char *flaw = free_bytes < LITTLE_SPACE ? "; the limit cannot hold once that is used up" : "";
    if (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC)
        flaw = "; that is memory, so swapping frees none";
    say(*flaw ? GRADE_WARNING : GRADE_OK, "swap", *flaw ? remedy : NULL, "%s, on %s, with %s free%s", path, type,
        stats_size_text(free_bytes).text, flaw);
}

static void check_settings(const char *loader)
{
    struct settings_request request;
    const char *remedy = "correct the flag or the variable; see memstretch --help";
    if (settings_parse(&settings, &request, environ)) {
        say(GRADE_PROBLEM, "settings", remedy, "%s", request.complaint);
        return;
    }
    int before = problems;
    check_swap(&request);
    struct trial start = trial_run((struct trial_plan){.loader = loader});
    if (!start.passed && problems == before)
        say(GRADE_PROBLEM, "settings", remedy, "%s", start.complaint);
    for (char **entry = environ; *entry; entry++)
        if (settings_is_unknown(*entry))
            say(GRADE_WARNING, "settings", remedy, "%.*s is not a setting", (int)strcspn(*entry, "="), *entry);
}

static void explain_obstacle(const struct command *command, const struct program_host *host)
{
    const char *outcome = "it would run unmanaged";
    const char *remedy = program_suits_loader(&command->program) ? "leave --loader at auto" : "use a build for x86-64";
    switch (command->program.kind) {
    case PROGRAM_MISSING:
    case PROGRAM_OTHER_FORMAT:
        outcome = "the kernel would not start the command";
        remedy = "check that the file is complete, and that what its first line names is installed";
        break;
    case PROGRAM_UNREADABLE:
        outcome = "there is no telling what it is";
        remedy = "make it readable";
        break;
    case PROGRAM_SETUID:
    case PROGRAM_SETGID:
    case PROGRAM_CAPABILITIES:
        remedy = "run a copy of it that has no such privilege";
        break;
    default:
        break;
    }
    char obstacle[128];
    program_describe(&command->program, host, obstacle, sizeof obstacle);
    say(GRADE_PROBLEM, "program", remedy, "%s is %s, so %s", command->file, obstacle, outcome);
}

/* These two size their heaps by the cgroup's limit, and give up there however much memstretch could hold. */
static void check_heap_limit(const struct command *command)
{
    const char *name = basename(command->file);
    struct os_cgroup cgroup;
    if ((strcmp(name, "node") == 0 || strcmp(name, "nodejs") == 0 || strcmp(name, "java") == 0) &&
        !settings.shown_bytes && os_cgroup_find("", &cgroup) == 0)
        say(GRADE_WARNING, "heap", "give --show-memory a size at which the job would run plainly, such as 8G",
            "%s sizes its heap by the cgroup's limit, and may run out of heap before a page is evicted", name);
}

static void check_program(const char *library, const char *path, bool has_engine)
{
    struct program_host host = {.library = library};
    struct command command;
    command_inspect(&command, &host, path);
    bool needs_loader = command.program.kind != PROGRAM_MANAGEABLE;
    check_heap_limit(&command);
    if (needs_loader && (settings.loader == LOADER_NEVER || !program_suits_loader(&command.program))) {
        explain_obstacle(&command, &host);
    } else if (!has_engine) {
        say(GRADE_PROBLEM, "program", "see the engines above", "%s would run unmanaged, since no engine works", path);
    } else if (problems) {
        say(GRADE_OK, "program", NULL, "%s is no obstacle itself", path);
    } else {
        say(GRADE_OK, "program", NULL, "%s can be managed%s, as far as its file shows", path,
            needs_loader ? " through the loader" : "");
        printf("%22sNot seen: the programs that it starts, or a seccomp filter that it installs.\n", "");
    }
}

int main(int count, char **arguments)
{
    if (count == 2 && strncmp(arguments[1], "--", 2) == 0)
        return trial_main(arguments[1]);
    if (count != 3 && count != 4) {
        fputs("memstretch: run this as: memstretch doctor\n", stderr);
        return 125;
    }
    setlocale(LC_CTYPE, "");
    settings_parse(&settings, &(struct settings_request){0}, environ);
    const char *guard = check_guard();
    bool has_engine = guard && check_engines(arguments[2], guard);
    if (guard)
        check_library(arguments[1], guard);
    check_limit();
    check_settings(arguments[2]);
    if (count == 4)
        check_program(arguments[1], arguments[3], has_engine);
    if (problems)
        printf("\nFound %d problem%s.\n", problems, problems == 1 ? "" : "s");
    else
        puts("\nmemstretch works here.");
    return problems != 0;
}
