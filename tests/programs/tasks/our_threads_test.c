/* Our threads are never seen by the program, and are there again after it has looked. */
#include "tests/programs/run.h"

PROGRAM_SUITE(our_threads);

#define WITH_UNMANAGED "MEMSTRETCH_LIMIT=4G MEMSTRETCH_LOADER=never"

static void expect_success(const char *command, const char *settings)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, settings, *engine);
        cr_expect(run.status == 0 && !*run.err, "%s: status %d: %s", *engine, run.status, run.err);
    }
}

Test(our_threads, the_lookout_stays_hidden_from_detours)
{
    expect_success("$SCENARIOS/our_threads stay_hidden_from_detours $SCENARIOS/static_holder", WITH_UNMANAGED);
}

Test(our_threads, the_lookout_comes_back)
{
    expect_success("$SCENARIOS/our_threads come_back $SCENARIOS/static_holder", WITH_UNMANAGED);
}

Test(our_threads, the_steward_comes_back)
{
    expect_success("$SCENARIOS/our_threads come_back /bin/cat", "MEMSTRETCH_LIMIT=128M");
}
