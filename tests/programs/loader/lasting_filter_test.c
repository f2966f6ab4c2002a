/* The seccomp guard's filter stays on every descendant. It kills none, and what cannot work gets one line. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

PROGRAM_SUITE(lasting_filter);

#define SECCOMP "MEMSTRETCH_LIMIT=1G MEMSTRETCH_GUARD=seccomp"

/* With no words, nothing is to be said. */
static void expect_run(const char *command, const char *settings, const char *out, const char *words)
{
    struct run run = run_command(command, settings);
    cr_expect(strcmp(run.out, out) == 0 && run_warnings(&run) == (words != NULL) && strstr(run.err, words ? words : ""),
              "%s: status %d\n%s%s", command, run.status, run.out, run.err);
}

Test(lasting_filter, is_taken_where_dispatch_is_refused_and_only_there)
{
    expect_run("grep -c memstretch/load /proc/self/maps", TIGHT, "0\n", NULL);
    expect_run(
        "$BUILD/tests/refusing_sandbox dispatch $BUILD/bin/memstretch grep -o -m1 memstretch/load /proc/self/maps",
        NULL, "memstretch/load\n", NULL);
    expect_run("$BUILD/tests/refusing_sandbox dispatch $BUILD/bin/memstretch --guard dispatch echo ran", NULL, "",
               "dispatch is not available");
    expect_run("$BUILD/tests/refusing_sandbox both $BUILD/bin/memstretch echo ran", NULL, "ran\n", "runs unmanaged");
    expect_run("$BUILD/tests/refusing_sandbox both $BUILD/bin/memstretch busybox echo ran", NULL, "ran\n", "unmanaged");
}

Test(lasting_filter, a_nested_launcher_adds_no_second_one)
{
    struct run outer = run_command("grep Seccomp /proc/self/status", SECCOMP);
    expect_run("$BUILD/bin/memstretch -m 64M --guard dispatch busybox grep Seccomp /proc/self/status", SECCOMP,
               outer.out, NULL);
    expect_run("$BUILD/bin/memstretch -m 64M grep Seccomp /proc/self/status", SECCOMP, outer.out, NULL);
}

Test(lasting_filter, a_setuid_program_runs_without_its_privilege)
{
    if (geteuid() != 0)
        cr_skip_test("only root can give a file to another user");
    cr_assert_eq(run_command("install -o 65534 -m 4755 /usr/bin/id id", NULL).status, 0);
    expect_run("sh -c './id -u; :'", SECCOMP, "0\n", "id is setuid, so under the seccomp guard it runs with no added");
}

Test(lasting_filter, an_exec_does_not_give_root_back)
{
    if (geteuid() != 0)
        cr_skip_test("only root can put its privilege aside");
    expect_run("$SCENARIOS/static/loading keeps_its_effective_user", NULL, "0 65534 65534\n", NULL);
    expect_run("env $SCENARIOS/static/loading keeps_its_effective_user", SECCOMP, "0 65534 65534\n", NULL);
}

/* We make that call as execveat, which this filter allows. */
Test(lasting_filter, a_filter_of_the_jobs_own_judges_the_programs_call)
{
    expect_run("sh -c '$BUILD/tests/refusing_sandbox execve /bin/echo ran 2>&1; :'", SECCOMP,
               "refusing_sandbox: Operation not permitted\n", NULL);
    expect_run("sh -c '$BUILD/tests/refusing_sandbox execveat /bin/echo ran; :'", SECCOMP, "ran\n", NULL);
}

Test(lasting_filter, a_program_that_cannot_be_read_is_refused)
{
    const char *drop = geteuid() == 0 ? "setpriv --bounding-set=-dac_override,-dac_read_search" : "";
    char command[256];
    cr_assert_eq(run_command("install -m 111 /bin/true hidden", NULL).status, 0);
    snprintf(command, sizeof command, "%s sh -c 'test -r hidden || ./hidden; echo $?'", drop);
    expect_run(command, SECCOMP, "126\n", "hidden is not readable");
}

Test(lasting_filter, a_32_bit_program_runs)
{
    if (run_command("$BUILD/tests/starter_32_bit", NULL).status != 0)
        cr_skip_test("this kernel runs no 32-bit programs");
    expect_run("sh -c '$BUILD/tests/starter_32_bit; :'", SECCOMP, "unmanaged\n", "is a 32-bit program");
}

Test(lasting_filter, a_debugger_is_refused)
{
    expect_run("sh -c 'strace -o calls /bin/echo ran || echo refused'", SECCOMP, "refused\n", "cannot trace");
    expect_run("sh -c 'gdb -nx -q -batch -ex run /bin/true >/dev/null || echo refused'", SECCOMP, "refused\n",
               "cannot trace");
}

Test(lasting_filter, programs_start_under_a_filter_of_the_jobs_own)
{
    expect_run("sh -c '$BUILD/tests/refusing_sandbox userfaultfd sh -c \"/bin/echo one; busybox echo two\"; :'",
               SECCOMP, "one\ntwo\n", NULL);
}

/* By the time of its exec, the first process has gone, and so has memstretch's directory. */
Test(lasting_filter, a_process_outlives_the_job)
{
    cr_assert(mkfifo("go", 0600) == 0 && mkfifo("said", 0600) == 0);
    expect_run("sh -c 'mkdir -p m/lib/memstretch && cp -R $BUILD/bin m && cp $BUILD/lib/libmemstretch.so m/lib &&"
               "cp $BUILD/lib/memstretch/load m/lib/memstretch && m/bin/memstretch --guard seccomp sh -c "
               "\"(read word <go; env -i /bin/echo late >said) &\" && rm -r m && echo >go && cat said'",
               NULL, "late\n", NULL);
}
