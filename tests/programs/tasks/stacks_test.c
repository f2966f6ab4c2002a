/* Our handlers need no room on the program's stacks. */
#include "tests/programs/run.h"

PROGRAM_SUITE(stacks);

SAME_AS_PLAIN(stacks, alternate_stack)
SAME_AS_PLAIN(stacks, thread_on_the_heap)
SAME_AS_PLAIN(stacks, no_stack_at_all)
SAME_AS_PLAIN(stacks, overflow)

Test(stacks, coroutines)
{
    skip_on_musl("makecontext");
    expect_same("$SCENARIOS/stacks coroutines", TIGHT);
}
