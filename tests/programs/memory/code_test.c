/* Code that is large beside the limit is evicted, unless it has been written. */
#include "tests/programs/inside_limit.h"

PROGRAM_SUITE(code);

SAME_INSIDE_LIMIT(code, runs_in_threads_and_children)
SAME_INSIDE_LIMIT(code, is_read_by_the_kernel)
SAME_INSIDE_LIMIT(code, a_patch_lasts)
SAME_INSIDE_LIMIT(code, a_write_from_outside_lasts)

/* In these the code stays in memory, under a limit that has room for it. */
Test(code, shows_as_executable_in_maps)
{
    expect_same("$SCENARIOS/code shows_as_executable_in_maps", "MEMSTRETCH_LIMIT=40M");
}

Test(code, a_restartable_sequence_is_aborted)
{
    skip_on_musl("rseq");
    expect_same("$SCENARIOS/restartable is_aborted", "MEMSTRETCH_LIMIT=24M");
}
