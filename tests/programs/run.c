#include "tests/programs/run.h"

#include "os/cgroup.h"
#include "os/thread.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* Only tells a hang from slow work. */
#define HANG_SECONDS 300
#define LONG_HANG_SECONDS 3600
#define SCENARIO_FAILED 99
#define NO_SUCH_SCENARIO 98
#define NOT_FOUND 127

bool is_long_run(void)
{
    return getenv("MEMSTRETCH__TEST_LONG") != NULL;
}

static const char *library_folder(void)
{
    return getenv("MEMSTRETCH__TEST_CHECKED") ? "lib/checked" : "lib";
}

bool is_variant(const char *name)
{
    const char *variant = getenv("MEMSTRETCH__TEST_VARIANT");
    return variant && strcmp(variant, name) == 0;
}

void skip_without_library(void)
{
    if (getenv("MEMSTRETCH__TEST_VARIANT"))
        cr_skip_test("this needs the library, and the variant uses the loader");
}

void skip_on_musl(const char *missing)
{
    if (is_variant("musl"))
        cr_skip_test("musl has no %s", missing);
}

void skip_without_evictor(void)
{
    if (os_processor_count() < 2 || os_cgroup_processors("") < 2)
        cr_skip_test("the evictor thread needs a second processor");
}

static char *scenarios_entry(void)
{
    return is_variant("static") ? "SCENARIOS=" BUILD_DIRECTORY "/scenarios/static"
           : is_variant("musl") ? "SCENARIOS=" BUILD_DIRECTORY "/scenarios/musl"
                                : "SCENARIOS=" BUILD_DIRECTORY "/scenarios";
}

static char *read_file(const char *path)
{
    struct stat status;
    FILE *file = fopen(path, "r");
    cr_assert(file && fstat(fileno(file), &status) == 0, "cannot read %s", path);
    char *text = calloc(1, (size_t)status.st_size + 1);
    cr_assert(text && fread(text, 1, (size_t)status.st_size, file) == (size_t)status.st_size);
    fclose(file);
    return text;
}

static _Noreturn void become(const char *line)
{
    char *environment[] = {"PATH=/usr/bin:/bin:/usr/sbin:/sbin",
                           "LC_ALL=C",
                           scenarios_entry(),
                           ("BUILD=" BUILD_DIRECTORY),
                           ("SOURCE=" SOURCE_DIRECTORY),
                           is_variant("seccomp") ? "MEMSTRETCH_GUARD=seccomp" : NULL,
                           NULL};
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    setpgid(0, 0);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    dup2(open(".out", O_WRONLY | O_CREAT | O_TRUNC, 0600), STDOUT_FILENO);
    dup2(open(".err", O_WRONLY | O_CREAT | O_TRUNC, 0600), STDERR_FILENO);
    closefrom(STDERR_FILENO + 1);
    execve("/bin/sh", (char *[]){"sh", "-c", (char *)line, NULL}, environment);
    _exit(NOT_FOUND);
}

/* Linux before 5.3 has no descriptor to wait on, so there it looks a hundred times a second. */
static bool ends_in_time(pid_t child)
{
    struct pollfd ended = {(int)syscall(SYS_pidfd_open, child, 0), POLLIN, 0};
    siginfo_t end = {0};
    for (int looks = 100 * (is_long_run() ? LONG_HANG_SECONDS : HANG_SECONDS); looks && !end.si_pid; looks--) {
        poll(&ended, 1, 10);
        waitid(P_PID, (id_t)child, &end, WEXITED | WNOHANG | WNOWAIT);
    }
    close(ended.fd);
    return end.si_pid != 0;
}

static char *managed_line(const char *command, const char *settings, const char *dumps)
{
    char *line, places[96];
    const char *form = is_variant("static") || is_variant("musl")
                           ? "export %1$s %3$s; exec $BUILD/%2$s/memstretch/load %4$s"
                           : "export LD_PRELOAD=$BUILD/%2$s/libmemstretch.so %1$s %3$s; exec %4$s";
    snprintf(places, sizeof places, "HOME=$PWD MEMSTRETCH_STATS=$PWD/%s/%%p", dumps);
    cr_assert(asprintf(&line, form, places, library_folder(), settings, command) > 0);
    return line;
}

struct run run_command(const char *command, const char *settings)
{
    static int runs;
    struct run run = {0};
    char *line;
    snprintf(run.dumps, sizeof run.dumps, ".dumps%d", runs++);
    cr_assert(mkdir(run.dumps, 0700) == 0 && chmod(run.dumps, 0777) == 0);
    if (settings)
        line = managed_line(command, settings, run.dumps);
    else
        cr_assert(asprintf(&line, "export HOME=$PWD; exec %s", command) > 0);
    pid_t child = fork();
    cr_assert(child >= 0);
    if (child == 0)
        become(line);
    bool in_time = ends_in_time(child);
    if (!in_time)
        kill(-child, SIGKILL);
    int status;
    struct rusage usage;
    cr_assert_eq(wait4(child, &status, 0, &usage), child);
    run.status = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
    run.peak_bytes = (uint64_t)usage.ru_maxrss * 1024;
    run.out = read_file(".out");
    run.err = read_file(".err");
    cr_assert(in_time, "it hangs: %s\n%s", line, run.err);
    free(line);
    return run;
}

uint64_t run_counter(const struct run *run, const char *key)
{
    char pattern[64], quoted[64];
    glob_t dumps = {0};
    uint64_t sum = 0;
    snprintf(pattern, sizeof pattern, "%s/*[0-9]", run->dumps);
    snprintf(quoted, sizeof quoted, "\n  \"%s\": ", key);
    glob(pattern, 0, NULL, &dumps);
    for (size_t i = 0; i < dumps.gl_pathc; i++) {
        char *text = read_file(dumps.gl_pathv[i]), *found = strstr(text, quoted);
        cr_assert(found, "the dump has no %s", key);
        sum += strtoull(found + strlen(quoted), NULL, 10);
        free(text);
    }
    globfree(&dumps);
    return sum;
}

int run_warnings(const struct run *run)
{
    int count = 0;
    for (const char *at = run->err; (at = strstr(at, "memstretch: ")); at++)
        count += at == run->err || at[-1] == '\n';
    return count;
}

void run_drop_thrashing_advice(struct run *run)
{
    char *line = strstr(run->err, "memstretch: the job is thrashing"), *end = line ? strchr(line, '\n') : NULL;
    if (end)
        memmove(line, end + 1, strlen(end + 1) + 1);
}

const char *const *engines(void)
{
    static const char *both[] = {"MEMSTRETCH_ENGINE=mprotect", "MEMSTRETCH_ENGINE=userfaultfd", NULL};
    int probe = (int)syscall(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY);
    if (probe < 0 && both[1]) {
        fprintf(stderr, "[SKIP] the userfaultfd engine, which this machine does not allow\n");
        both[1] = NULL;
    }
    close(probe);
    return both;
}

struct run run_on_engine(const char *command, const char *settings, const char *engine)
{
    char joined[1024];
    snprintf(joined, sizeof joined, "%s %s", settings, engine);
    return run_command(command, joined);
}

uint64_t expect_same(const char *command, const char *settings)
{
    struct run plain = run_command(command, NULL);
    cr_assert(plain.status != SCENARIO_FAILED && plain.status != NO_SUCH_SCENARIO && plain.status != NOT_FOUND,
              "the plain run fails: %s\n%s", command, plain.err);
    uint64_t peak = 0;
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, settings, *engine);
        if (is_long_run())
            run_drop_thrashing_advice(&run);
        cr_expect(
            run.status == plain.status && strcmp(run.out, plain.out) == 0 && strcmp(run.err, plain.err) == 0,
            "%s %s %s\nstatus %d, plainly %d\nstdout: %.2000s\nplainly: %.2000s\nstderr: %.2000s\nplainly: %.2000s",
            settings, *engine, command, run.status, plain.status, run.out, plain.out, run.err, plain.err);
        cr_expect(run.status < 0 || run_counter(&run, "faults"), "%s %s: no evicted page came back", *engine, command);
        peak = run.peak_bytes > peak ? run.peak_bytes : peak;
    }
    return peak;
}
