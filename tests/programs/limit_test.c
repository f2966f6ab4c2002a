/* The limit holds at the peak. */
#include "tests/programs/run.h"

PROGRAM_SUITE(limit);

#define INSIDE_LIMIT(name)                                                \
    Test(limit, name)                                                     \
    {                                                                     \
        uint64_t peak = expect_same("$SCENARIOS/limit " #name, TIGHT);    \
        cr_expect_leq(peak, TIGHT_BYTES, "the peak was %lu bytes", peak); \
    }

INSIDE_LIMIT(one_mapping_touched_later)
INSIDE_LIMIT(incompressible)
INSIDE_LIMIT(small_blocks)
INSIDE_LIMIT(huge_pages_and_populate)
INSIDE_LIMIT(deep_main_stack)
INSIDE_LIMIT(main_stack_overflows)
