#include "tests/programs/run.h"

PROGRAM_SUITE(direct_calls);

SAME_AS_PLAIN(direct_calls, amid_signals_and_eviction)
SAME_AS_PLAIN(direct_calls, restarted_after_its_buffer_has_gone)

Test(direct_calls, detours_close_when_memory_gets_short)
{
    expect_same("$SCENARIOS/direct_calls detours_close_when_memory_gets_short", "MEMSTRETCH_LIMIT=24M");
}
