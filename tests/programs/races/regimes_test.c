/* Torture and the page races, in every regime of regimes.def. TORTURE_SEED and TORTURE_STEPS (for each thread) choose
 * another run of torture. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

struct regime {
    const char *name;
    unsigned limit_megabytes;
};

static bool is(struct regime regime, const char *name)
{
    return strcmp(regime.name, name) == 0;
}

/* The scenario itself checks what only it can see: when it turned tight, and which threads it had. */
static void expect_counters_of(struct regime regime, const struct run *run, const char *engine)
{
    bool evicts = !is(regime, "roomy") && !is(regime, "turning_tight") && !is(regime, "tight_and_idle");
    uint64_t evicted = run_counter(run, "pages_evicted"), first_touches = run_counter(run, "first_touches");
    cr_expect_eq(evicted > 0, evicts, "%s: %lu pages were evicted", engine, evicted);
    cr_expect_eq(run_counter(run, "faults") > 0, evicts, "%s: faults on evicted pages", engine);
    cr_expect_eq(first_touches == 0, is(regime, "roomy"), "%s: %lu first touches", engine, first_touches);
}

static void expect_success_in(struct regime regime, const char *scenario)
{
    if (is(regime, "evicting_with_the_evictor"))
        skip_without_evictor();
    char command[256], settings[128];
    snprintf(command, sizeof command, "env REGIME=%s $SCENARIOS/%s", regime.name, scenario);
    snprintf(settings, sizeof settings, "MEMSTRETCH_LIMIT=%uM MEMSTRETCH_STRESS=%s", regime.limit_megabytes,
             is(regime, "under_stress") ? "on" : "off");
    struct run plain = run_command(command, NULL);
    cr_assert_eq(plain.status, 0, "the plain run fails: %s\n%s", command, plain.err);
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, settings, *engine);
        run_drop_thrashing_advice(&run);
        cr_assert(run.status == 0 && strcmp(run.out, plain.out) == 0 && !run.err[0], "%s %s %s\nstatus %d\n%s%s",
                  settings, *engine, command, run.status, run.out, run.err);
        expect_counters_of(regime, &run, *engine);
    }
}

static void torture(struct regime regime)
{
    const char *seed = getenv("TORTURE_SEED"), *steps = getenv("TORTURE_STEPS");
    char scenario[128];
    snprintf(scenario, sizeof scenario, "torture run %s:%s", seed ? seed : "3",
             steps           ? steps
             : is_long_run() ? "5000"
                             : "300");
    expect_success_in(regime, scenario);
}

#define RACE(suite, name)                                       \
    Test(suite, name)                                           \
    {                                                           \
        expect_success_in(suite##_regime, "page_races " #name); \
    }

#define REGIME(name, limit)                                             \
    PROGRAM_SUITE(regime_##name);                                       \
    static const struct regime regime_##name##_regime = {#name, limit}; \
    Test(regime_##name, torture)                                        \
    {                                                                   \
        torture(regime_##name##_regime);                                \
    }                                                                   \
    RACE(regime_##name, a_page_appears_whole)                           \
    RACE(regime_##name, no_write_is_lost)                               \
    RACE(regime_##name, no_write_to_a_file_page_is_lost)                \
    RACE(regime_##name, threads_share_a_page_across_forks)              \
    RACE(regime_##name, each_real_fault_is_delivered_once)
#include "tests/programs/races/regimes.def"
