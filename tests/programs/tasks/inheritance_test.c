/* Parent and child keep their own bytes for as long as either lives. */
#include "tests/programs/inside_limit.h"

PROGRAM_SUITE(inheritance);

SAME_INSIDE_LIMIT(inheritance, by_fork)
SAME_INSIDE_LIMIT(inheritance, by_fork_without_handlers)
SAME_INSIDE_LIMIT(inheritance, by_raw_clone)
SAME_INSIDE_LIMIT(inheritance, by_vfork)
SAME_INSIDE_LIMIT(inheritance, by_clone_sharing_memory)
SAME_INSIDE_LIMIT(inheritance, ancestors_die_first)
SAME_INSIDE_LIMIT(inheritance, with_threads_running)
