/* memstretch keeps to the system calls that the usual seccomp filters allow. */
#include "tests/programs/run.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(allowed_calls);

#define LISTS "$SOURCE/tests/programs/calls/allowed_calls/"

/* advice.c makes the program's own mincore. adopt.c and seccomp.c make theirs only where there is no filter.
 * tracing.c calls ptrace only after the program has. */
Test(allowed_calls, systemd_lists_all_that_we_make)
{
    cr_expect_str_eq(run_command(LISTS "missing.sh systemd", NULL).out,
                     "adopt.c:mincore\nadvice.c:mincore\nseccomp.c:seccomp\ntracing.c:ptrace\n");
}

/* These filters answer with an error, and both calls have a fallback. */
Test(allowed_calls, docker_and_podman_list_all_that_we_need)
{
    const char *optional = "engine.c:process_madvise\nengine_userfaultfd.c:userfaultfd\n";
    cr_expect_str_eq(run_command(LISTS "missing.sh docker", NULL).out, optional);
    cr_expect_str_eq(run_command(LISTS "missing.sh podman", NULL).out, optional);
}

static void expect_same_under(const char *filter, const char *engine)
{
    static const char *const jobs[] = {"-m 16M $SCENARIOS/torture run 3:100", "-m 64M $SCENARIOS/job workers",
                                       "-m 16M sh -c '$SCENARIOS/mapped_files private_pages_written; true'"};
    for (size_t i = 0; i < sizeof jobs / sizeof *jobs; i++) {
        char command[512];
        snprintf(command, sizeof command, LISTS "under.sh %s env %s $BUILD/bin/memstretch --stats - %s", filter, engine,
                 jobs[i]);
        struct run run = run_command(command, NULL);
        int summary_lines = strstr(run.err, "load control parked") ? 4 : 3;
        cr_expect(run.status == 0 && strstr(run.err, "at a ratio of") && run_warnings(&run) == summary_lines,
                  "%s\nstatus %d: %s", command, run.status, run.err);
    }
}

Test(allowed_calls, jobs_run_under_systemds_filter)
{
    cr_assert_eq(run_command(LISTS "under.sh systemd kill chroot / true", NULL).status, -SIGSYS);
    for (const char *const *engine = engines(); *engine; engine++)
        expect_same_under("systemd kill", *engine);
}

Test(allowed_calls, jobs_run_under_dockers_and_podmans_filters)
{
    expect_same_under("docker fail", "");
    expect_same_under("podman fail", "");
}
