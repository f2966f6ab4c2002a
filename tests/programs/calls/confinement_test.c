/* A program may give up its rights. If it filters its calls, memstretch stands down. */
#include "tests/programs/warned.h"

PROGRAM_SUITE(confinement);

SAME_AS_PLAIN(confinement, user_namespace)
SAME_AS_PLAIN(confinement, mount_namespace)
SAME_AS_PLAIN(confinement, new_root)
SAME_AS_PLAIN(confinement, new_user)
SAME_AS_PLAIN(confinement, not_dumpable)

#define STANDS_DOWN(name)                                                                          \
    Test(confinement, name)                                                                        \
    {                                                                                              \
        expect_same_but_for_warning("$SCENARIOS/confinement " #name, "installs a seccomp filter"); \
    }

STANDS_DOWN(filter_with_threads)
STANDS_DOWN(filter_then_exec)
STANDS_DOWN(strict_mode)
