/* Calls on parts of an evicted range have the kernel's semantics. */
#include "tests/programs/inside_limit.h"

PROGRAM_SUITE(mappings);

SAME_INSIDE_LIMIT(mappings, munmap_of_a_part)
SAME_INSIDE_LIMIT(mappings, map_fixed_over_a_part)
SAME_INSIDE_LIMIT(mappings, mremap_in_place)
SAME_INSIDE_LIMIT(mappings, mremap_moves_a_part)
SAME_INSIDE_LIMIT(mappings, mremap_onto_evicted_pages)
SAME_INSIDE_LIMIT(mappings, mremap_beside_evicted_pages)
SAME_INSIDE_LIMIT(mappings, mremap_leaves_the_source_mapped)
SAME_INSIDE_LIMIT(mappings, mremap_after_a_fork)
SAME_INSIDE_LIMIT(mappings, mremap_across_protections)
SAME_INSIDE_LIMIT(mappings, mremap_of_a_reservation)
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
