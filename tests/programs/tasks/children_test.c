/* Processes and threads start and end with evicted memory. */
#include "tests/programs/run.h"

PROGRAM_SUITE(children);

SAME_AS_PLAIN(children, with_their_own_memory)
SAME_AS_PLAIN(children, vfork)
SAME_AS_PLAIN(children, clone_sharing_memory)
SAME_AS_PLAIN(children, posix_spawn)
SAME_AS_PLAIN(children, exec_from_a_thread)
SAME_AS_PLAIN(children, inherit_signals)
SAME_AS_PLAIN(children, cancellation)
SAME_AS_PLAIN(children, cleared_environment)
