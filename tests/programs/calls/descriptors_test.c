/* Our descriptors survive the program, and stay out of its way. */
#include "tests/programs/warned.h"

#include <string.h>

PROGRAM_SUITE(descriptors);

SAME_AS_PLAIN(descriptors, close_each)
SAME_AS_PLAIN(descriptors, close_a_range)
SAME_AS_PLAIN(descriptors, dup_onto_each)
SAME_AS_PLAIN(descriptors, listed)
SAME_AS_PLAIN(descriptors, closed_on_exec)

Test(descriptors, dup_onto_each_in_a_spawned_child)
{
    expect_same_but_for_warning("$SCENARIOS/descriptors dup_onto_each_in_a_spawned_child", "runs unmanaged");
}

Test(descriptors, warnings_stay_out_of_a_data_file)
{
    struct run run = run_command("$SCENARIOS/descriptors data_file_as_number_two", TIGHT " MEMSTRETCH_SWAP_MAX=0");
    cr_expect_eq(run.status, 0);
    cr_expect_gt(run.peak_bytes, TIGHT_BYTES);
}

Test(descriptors, warnings_follow_a_redirection)
{
    struct run run = run_command("$SCENARIOS/descriptors redirected_stderr", TIGHT " MEMSTRETCH_SWAP_MAX=0");
    cr_expect(run.status == 0 && strstr(run.out, "memstretch: "), "status %d: %s", run.status, run.out);
}
