/* /proc/self/mem reads and writes evicted pages as it does any others. */
#include "tests/programs/inside_limit.h"

PROGRAM_SUITE(memory_file);

SAME_INSIDE_LIMIT(memory_file, at_offsets)
SAME_INSIDE_LIMIT(memory_file, at_low_addresses)
SAME_INSIDE_LIMIT(memory_file, at_the_position)
SAME_INSIDE_LIMIT(memory_file, through_protections)
SAME_INSIDE_LIMIT(memory_file, more_than_the_limit_at_once)
