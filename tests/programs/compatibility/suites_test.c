/* Other people's suites, under stress: whatever passes plainly passes managed. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(suites);

static bool has_line(const char *text, const char *line)
{
    size_t length = strlen(line);
    for (const char *at = text; (at = strstr(at, line)); at++)
        if ((at == text || at[-1] == '\n') && at[length] == '\n')
            return true;
    return false;
}

/* The command prints a line for each case that passes. The quick run leaves the other engine to the long one. */
static void expect_passes(const char *command)
{
    struct run plain = run_command(command, NULL);
    cr_assert(plain.status == 0 && plain.out[0], "nothing passes plainly: %s\n%s", command, plain.err);
    for (const char *const *engine = engines(); *engine; engine++) {
        if (engine[1] && !is_long_run())
            continue;
        struct run run = run_on_engine(command, STRESS, *engine);
        cr_expect(run.status == 0 && run_counter(&run, "faults"), "%s: status %d: %s", *engine, run.status, run.err);
        char *lines = strdup(plain.out), *rest = lines;
        for (char *line; (line = strsep(&rest, "\n")) && *line;)
            cr_expect(has_line(run.out, line), "%s: %s passes only plainly", *engine, line);
        free(lines);
    }
}

#define CPYTHON "$SOURCE/tests/programs/real/cpython.sh "
#define STRESS_NG "$SOURCE/tests/programs/real/stress-ng.sh "

#define LONG(name, command)                              \
    Test(suites, name)                                   \
    {                                                    \
        if (!is_long_run())                              \
            cr_skip_test("left to scripts/test --long"); \
        expect_passes(command);                          \
    }

Test(suites, cpython_sample)
{
    expect_passes(CPYTHON "-m MmapTests -m ItimerTest -m PosixTests -m ForkTests -m FileTests test_mmap test_signal "
                          "test_os");
}

Test(suites, stress_ng_sample)
{
    expect_passes(STRESS_NG "malloc mmap mremap mprotect sigsegv sigq pthread fork vfork");
}

LONG(cpython_os, CPYTHON "test_os")
LONG(cpython_io, CPYTHON "test_io")
LONG(cpython_signal, CPYTHON "test_signal")
LONG(cpython_threading, CPYTHON "test_threading")
LONG(cpython_subprocess, CPYTHON "test_subprocess")
LONG(cpython_mmap, CPYTHON "test_mmap")
LONG(cpython_faulthandler, CPYTHON "test_faulthandler")
LONG(stress_ng_memory, STRESS_NG "vm malloc memcpy bigheap brk")
LONG(stress_ng_mappings, STRESS_NG "mmap mremap mprotect madvise mincore msync mmapfixed")
LONG(stress_ng_signals, STRESS_NG "sigabrt sigchld sigfd sigfpe signal signest sigpending sigpipe sigq sigrt sigsegv "
                                  "sigsuspend sigtrap")
LONG(stress_ng_tasks, STRESS_NG "pthread mutex futex context fork vfork")

#define GO_TESTS "$SOURCE/tests/programs/real/go_tests.sh "

#define GO(name, package)                                                     \
    Test(suites, name)                                                        \
    {                                                                         \
        if (!is_long_run())                                                   \
            cr_skip_test("left to scripts/test --long");                      \
        cr_assert_eq(run_command(GO_TESTS "build " package, NULL).status, 0); \
        expect_passes(GO_TESTS "run " package);                               \
    }

GO(go_runtime, "runtime")
GO(go_os, "os")
GO(go_os_exec, "os/exec")
GO(go_os_signal, "os/signal")
GO(go_syscall, "syscall")
