/* Load control, on real processes. tests/adaptive/load_control_test.c has the decisions. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

#define LIMIT_BYTES ((uint64_t)48 << 20)

PROGRAM_SUITE(crowd);

/* The summary is left in its stderr. */
static struct run run_crowd(const char *scenario, const char *settings)
{
    char line[1024];
    snprintf(line, sizeof line,
             "$SCENARIOS/observer watch '%s exec $BUILD/bin/memstretch -m 48M --stats - $SCENARIOS/crowd %s "
             "\"$BUILD/bin/memstretch top\"'",
             settings, scenario);
    struct run run = run_command(line, NULL);
    const char *peak = strstr(run.out, "peak ");
    cr_assert(run.status == 0 && peak, "%s\nstatus %d\n%s", line, run.status, run.err);
    cr_expect_leq(strtoull(peak + strlen("peak "), NULL, 10), LIMIT_BYTES, "%s\n%s", line, peak);
    cr_expect_null(strstr(run.err, "over the limit"), "%s\n%s", line, run.err);
    return run;
}

Test(crowd, a_parent_sees_nothing_and_the_summary_tells)
{
    for (const char *const *engine = engines(); *engine; engine++)
        cr_expect_not_null(strstr(run_crowd("a_parent_sees_nothing", *engine).err, "load control parked processes"));
}

Test(crowd, with_load_control_off_top_shows_thrashing)
{
    cr_expect_null(strstr(run_crowd("thrashing", "MEMSTRETCH_LOAD_CONTROL=off").err, "parked"));
}

/* Each of these goes on only once it has seen a parked worker. Waiting is the same on both engines. */
#define FINISHES(name)                                  \
    Test(crowd, name)                                   \
    {                                                   \
        run_crowd(#name, "MEMSTRETCH_ENGINE=mprotect"); \
    }

FINISHES(the_runners_are_killed)
FINISHES(the_runners_are_stopped)
FINISHES(signals_and_heartbeats_get_through)
FINISHES(a_parked_process_holds_a_lock)
FINISHES(ranks_spin_at_a_barrier)
FINISHES(a_pipeline_drains)
FINISHES(clients_wait_for_a_parked_server)
