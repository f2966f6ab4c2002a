/* The limit holds at the peak. */
#include "tests/programs/inside_limit.h"

PROGRAM_SUITE(limit);

SAME_INSIDE_LIMIT(limit, one_mapping_touched_later)
SAME_INSIDE_LIMIT(limit, incompressible)
SAME_INSIDE_LIMIT(limit, small_blocks)
SAME_INSIDE_LIMIT(limit, huge_pages_and_populate)
SAME_INSIDE_LIMIT(limit, deep_main_stack)
SAME_INSIDE_LIMIT(limit, main_stack_overflows)
SAME_INSIDE_LIMIT(limit, a_buffer_of_system_calls_stays)
