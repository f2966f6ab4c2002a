/* Random steps against a model. TORTURE_SEED and TORTURE_STEPS (for each thread) choose another run. */
#include "tests/programs/run.h"

#include <stdio.h>

PROGRAM_SUITE(torture);

static void torture(const char *settings, const char *default_seed)
{
    const char *seed = getenv("TORTURE_SEED"), *steps = getenv("TORTURE_STEPS");
    const char *default_steps = is_long_run() ? "30000" : "700";
    char command[128];
    snprintf(command, sizeof command, "$SCENARIOS/torture run %s:%s", seed ? seed : default_seed,
             steps ? steps : default_steps);
    expect_same(command, settings);
}

Test(torture, under_a_tight_limit)
{
    torture("MEMSTRETCH_LIMIT=24M", "1");
}

Test(torture, under_stress)
{
    torture(STRESS, "2");
}
