/* A job that ends by a signal gives its dump or its summary, and dies of that signal. */
#include "tests/programs/run.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(deaths);

static void expect_last_words(const char *scenario, int number)
{
    char command[128];
    snprintf(command, sizeof command, "$SCENARIOS/deaths %s %d", scenario, number);
    cr_assert_eq(run_command(command, NULL).status, -number);
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, TIGHT, *engine);
        cr_expect(run.status == -number && !run.err[0], "%s: status %d: %s", command, run.status, run.err);
        cr_expect_gt(run_counter(&run, "faults"), 0, "%s", command);
    }
    struct run run = run_command(command, TIGHT " MEMSTRETCH_STATS=-");
    cr_expect(run.status == -number && strstr(run.err, "memstretch: limit 16.0 MiB"), "%s: %s", command, run.err);
}

Test(deaths, raised)
{
    const int numbers[] = {SIGHUP, SIGINT, SIGABRT, SIGBUS, SIGPIPE, SIGTERM, SIGXCPU, SIGSYS, SIGRTMAX};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        expect_last_words("raised", numbers[i]);
}

Test(deaths, crashed)
{
    expect_last_words("crashed", SIGSEGV);
}

Test(deaths, while_computing)
{
    expect_last_words("while_computing", SIGTERM);
}

Test(deaths, through_a_passing_mask)
{
    expect_last_words("through_a_passing_mask", SIGUSR1);
}

Test(deaths, before_the_sender_can_exit)
{
    expect_last_words("before_the_sender_can_exit", SIGTERM);
}

Test(deaths, with_an_exit_during_the_last_words)
{
    expect_same("$SCENARIOS/deaths with_an_exit_during_the_last_words 15", TIGHT);
}

Test(deaths, after_its_own_handler)
{
    expect_last_words("after_its_own_handler", SIGINT);
}

Test(deaths, not_as_the_first_of_a_namespace)
{
    expect_same("$SCENARIOS/deaths not_as_the_first_of_a_namespace 15", TIGHT);
}
