/* Calls on parts of an evicted range have the kernel's semantics. */
#include "tests/programs/inside_limit.h"

#include <string.h>
#include <sys/mman.h>

#define ADVICE_GUARD_INSTALL 102

PROGRAM_SUITE(mappings);

/* The kernel of the guest has no markers, so the other tests run there without them, and here with them. */
Test(mappings, markers_split_no_mapping)
{
    if (madvise(NULL, 0, ADVICE_GUARD_INSTALL) != 0)
        cr_skip_test("this kernel has no guard regions, which came with Linux 6.13");
    expect_same("$SCENARIOS/mappings markers_split_no_mapping", TIGHT);
}

Test(mappings, more_scattered_pages_than_mappings)
{
    expect_same_inside("$SCENARIOS/mappings more_scattered_pages_than_mappings", "MEMSTRETCH_LIMIT=48M", 48 << 20);
}

SAME_INSIDE_LIMIT(mappings, munmap_of_a_part)
SAME_INSIDE_LIMIT(mappings, map_fixed_over_a_part)
SAME_INSIDE_LIMIT(mappings, mremap_in_place)
SAME_INSIDE_LIMIT(mappings, mremap_moves_a_part)
SAME_INSIDE_LIMIT(mappings, mremap_onto_evicted_pages)
SAME_INSIDE_LIMIT(mappings, mremap_of_evicted_pages_onto_others)
SAME_INSIDE_LIMIT(mappings, mremap_beside_evicted_pages)
SAME_INSIDE_LIMIT(mappings, mremap_leaves_the_source_mapped)
SAME_INSIDE_LIMIT(mappings, mremap_after_a_fork)
SAME_INSIDE_LIMIT(mappings, mremap_across_protections)
SAME_INSIDE_LIMIT(mappings, mremap_of_several_mappings)
SAME_INSIDE_LIMIT(mappings, mremap_grows_under_a_system_call)
SAME_INSIDE_LIMIT(mappings, mprotect_of_a_part)
SAME_INSIDE_LIMIT(mappings, mprotect_stops_at_a_hole)
SAME_INSIDE_LIMIT(mappings, evicted_code_runs)
SAME_INSIDE_LIMIT(mappings, dontneed_gives_zeros)
SAME_INSIDE_LIMIT(mappings, free_keeps_later_writes)
SAME_INSIDE_LIMIT(mappings, hints_change_no_byte)
SAME_INSIDE_LIMIT(mappings, wipeonfork_and_dontfork)
SAME_INSIDE_LIMIT(mappings, mincore_sees_evicted_pages)

Test(mappings, mremap_of_a_reservation)
{
    const char *command = "$SCENARIOS/mappings mremap_of_a_reservation";
    if (strcmp(run_command(command, NULL).out, "several mappings\n") == 0)
        cr_skip_test("this kernel does not merge the parts of a reservation again");
    expect_same_inside(command, TIGHT, TIGHT_BYTES);
}
