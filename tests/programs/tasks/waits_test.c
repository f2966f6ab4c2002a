/* A wait keeps its mask and its EINTR, however often memstretch breaks it off. */
#include "tests/programs/run.h"

PROGRAM_SUITE(waits);

/* The limit is high, because the waits of a process that has a steward are not broken off. */
#define PASSES(name)                                                                                    \
    Test(waits, name)                                                                                   \
    {                                                                                                   \
        cr_assert_eq(run_command("$SCENARIOS/waits " #name, NULL).status, 0);                           \
        for (const char *const *engine = engines(); *engine; engine++) {                                \
            struct run run = run_on_engine("$SCENARIOS/waits " #name, "MEMSTRETCH_LIMIT=4G", *engine);  \
            cr_expect(run.status == 0 && !*run.err, "%s: status %d: %s", *engine, run.status, run.err); \
        }                                                                                               \
    }

PASSES(sigsuspend_keeps_its_mask)
PASSES(a_signal_at_a_break_interrupts)
