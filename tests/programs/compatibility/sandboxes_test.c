/* Systems that lack what later kernels have. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

PROGRAM_SUITE(sandboxes);

/* Files that gVisor writes to are shared badly with the host, so the output goes through a pipe. */
#define GVISOR \
    "sh -c 'runsc --network=none --ignore-cgroups --root state do -force-overlay=false \"$@\" 2>&1 | cat' sh "
#define OLD_KERNEL "$BUILD/tests/like_linux_4_18 "
#define MEMSTRETCH "$BUILD/bin/memstretch --stats - "

static void expect_paging(const char *system, const char *job, const char *limit)
{
    char command[512];
    snprintf(command, sizeof command, "%s %s", system, job);
    struct run plain = run_command(command, NULL);
    cr_assert(plain.status == 0, "the plain run fails: %s%s", plain.out, plain.err);
    snprintf(command, sizeof command, "%s " MEMSTRETCH "-m %s %s", system, limit, job);
    struct run run = run_command(command, NULL);
    const char *said = *run.err ? run.err : run.out;
    cr_expect(run.status == 0 && strncmp(run.out, plain.out, strlen(plain.out)) == 0 && strstr(said, "at a ratio of") &&
                  !strstr(said, "over the limit") && !strstr(said, "unmanaged"),
              "%s: status %d\n%s%s", command, run.status, run.out, run.err);
}

Test(sandboxes, gvisor)
{
    if (geteuid() != 0 || strcmp(run_command(GVISOR "echo ran", NULL).out, "ran\n") != 0)
        cr_skip_test("gVisor needs root here, and a kernel that its release knows");
    expect_paging(GVISOR, "$BUILD/benchmark/fill records 40 1 2", "24M");
    struct run run = run_command(GVISOR "sh -c '$BUILD/benchmark/peak peak " MEMSTRETCH
                                        "-m 96M $BUILD/benchmark/fill records 160 1 1 >out 2>&1; cut -d\" \" -f3 peak'",
                                 NULL);
    long peak_kibibytes = strtol(run.out, NULL, 10);
    cr_expect(peak_kibibytes > 48 << 10 && peak_kibibytes <= 96 << 10, "%s", run.out);
    expect_paging(GVISOR, "sh -c '$BUILD/benchmark/fill random 32 1 1 busybox true; :'", "24M");
}

Test(sandboxes, the_calls_of_linux_4_18_are_enough)
{
    expect_paging(OLD_KERNEL, "$SCENARIOS/torture run 3:100", "16M");
    expect_paging(OLD_KERNEL, "$SCENARIOS/job workers", "64M");
    expect_paging(OLD_KERNEL, "sh -c '$SCENARIOS/mapped_files private_pages_written; true'", "20M");
}
