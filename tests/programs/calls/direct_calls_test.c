#include "tests/programs/run.h"

PROGRAM_SUITE(direct_calls);

/* This one is made to thrash, and is rightly told so if it lasts for long enough. */
Test(direct_calls, amid_signals_and_eviction)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine("$SCENARIOS/direct_calls amid_signals_and_eviction", TIGHT, *engine);
        run_drop_thrashing_advice(&run);
        cr_expect(run.status == 0 && !run.err[0], "%s: status %d\n%s", *engine, run.status, run.err);
        cr_expect_gt(run_counter(&run, "faults"), 1000, "%s", *engine);
    }
}

SAME_AS_PLAIN(direct_calls, restarted_after_its_buffer_has_gone)
SAME_AS_PLAIN(direct_calls, an_open_buffer_skips_the_trap_while_tight)
SAME_AS_PLAIN(direct_calls, streams_skip_the_trap_while_tight)
SAME_AS_PLAIN(direct_calls, streams_keep_their_offsets_and_errors)
SAME_AS_PLAIN(direct_calls, calls_that_wait_skip_the_trap_while_tight)

/* Each of these starts with memory to spare, and fills the limit later. */
#define ROOMY_AT_FIRST(name)                                                   \
    Test(direct_calls, name)                                                   \
    {                                                                          \
        expect_same("$SCENARIOS/direct_calls " #name, "MEMSTRETCH_LIMIT=24M"); \
    }

ROOMY_AT_FIRST(detours_close_when_memory_gets_short)
ROOMY_AT_FIRST(hot_calls_skip_the_trap_while_roomy)
ROOMY_AT_FIRST(detours_leave_the_guard_its_calls)
ROOMY_AT_FIRST(detours_amid_signals)
