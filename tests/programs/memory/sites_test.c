/* MEMSTRETCH_SITES under the real library. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

#define SITES " MEMSTRETCH_SITES=on"
#define ROOMY "MEMSTRETCH_LIMIT=1G"

PROGRAM_SUITE(sites);

/* In the jq expression, site(NAME) is the site whose innermost frame is that function. */
static void expect_in_dump(const struct run *run, const char *expression)
{
    char command[1024];
    snprintf(command, sizeof command,
             "jq -ec 'def site(name): first(.sites[] | select(.frames[0].symbol // \"\" | startswith(name))); "
             "if %s then true else .sites, false end' %s/*",
             expression, run->dumps);
    struct run check = run_command(command, NULL);
    /* jq succeeds on an empty file, but prints nothing. */
    cr_expect(run->status == 0 && check.status == 0 && strncmp(check.out, "true\n", 5) == 0, "%s\n%s%s%s", expression,
              run->err, check.out, check.err);
}

Test(sites, bytes_cold_bytes_and_faults_go_to_their_stacks)
{
    struct run run = run_command("$SCENARIOS/sites one_cold_and_one_busy", TIGHT SITES);
    expect_in_dump(&run, "site(\"make_archive\") | .bytes == 33554432 and .cold_bytes > 25e6 and .faults < 100");
    /* About 90 samples, so these bounds are eight deviations wide. */
    expect_in_dump(&run, "site(\"make_small_blocks\") | .bytes > 12e6 and .bytes < 36e6 and .cold_bytes > 0");
    expect_in_dump(&run, "site(\"make_small_blocks\").faults > .faults / 3");
    expect_in_dump(&run, "site(\"make_archive\").frames | (.[0].module | endswith(\"/scenarios/sites\")) and "
                         "any(.symbol == \"main\") and any(.module | contains(\"libc.so\"))");
    cr_expect_leq(run.peak_bytes, TIGHT_BYTES);
}

/* grep prints the count of its own mappings of libunwind, and its status is 1 if there are none. */
Test(sites, are_absent_when_off)
{
    const char *command = "grep -c libunwind /proc/self/maps";
    struct run on = run_command(command, ROOMY SITES), off = run_command(command, ROOMY);
    cr_expect(on.status == 0 && strtol(on.out, NULL, 10) > 0, "%d %s%s", on.status, on.out, on.err);
    cr_expect(off.status == 1 && strcmp(off.out, "0\n") == 0, "%d %s%s", off.status, off.out, off.err);
    on = run_command("ls", ROOMY SITES);
    off = run_command("ls", ROOMY);
    expect_in_dump(&on, "has(\"sites\")");
    expect_in_dump(&off, "has(\"sites\") | not");
}

Test(sites, take_no_descriptor_and_no_global_symbol)
{
    struct run plain = run_command("$SCENARIOS/sites leaves_no_trace", NULL);
    struct run run = run_command("$SCENARIOS/sites leaves_no_trace", ROOMY SITES);
    cr_expect_str_eq(run.out, plain.out);
    expect_in_dump(&run, "site(\"make_small_blocks\").frames | length > 2");
}

Test(sites, wait_for_the_loader)
{
    struct run run = run_command("$SCENARIOS/sites dlopen_before_any_malloc", ROOMY SITES);
    expect_in_dump(&run, "site(\"make_archive\").frames | length > 2");
}

Test(sites, survive_forks_and_cancellation)
{
    struct run run = run_command("$SCENARIOS/sites forks_and_cancels_among_threads", ROOMY SITES);
    cr_expect(run.status == 0 && !run.err[0], "%d %s", run.status, run.err);
}

Test(sites, leave_exceptions_alone)
{
    expect_same("$SCENARIOS/new_delete", TIGHT SITES);
}

Test(sites, follow_the_programs_own_allocator)
{
    expect_same("$SCENARIOS/own_jemalloc mixes_functions", TIGHT SITES);
}
