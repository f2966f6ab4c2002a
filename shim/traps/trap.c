#include "shim/traps/trap.h"

#include "shim/traps/query.h"

static const struct trap *current;

int trap_choose(enum guard_choice choice)
{
    bool inherited = query_finds_filter();
    const struct trap *trap = inherited || choice == GUARD_SECCOMP ? &trap_seccomp : &trap_dispatch;
    int result = inherited ? 0 : trap->probe();
    if (result < 0 && choice == GUARD_AUTO) {
        trap = &trap_seccomp;
        result = trap->probe();
    }
    current = result == 0 ? trap : NULL;
    return result;
}

const struct trap *trap_current(void)
{
    return current;
}

bool trap_outlives_exec(void)
{
    return current == &trap_seccomp && query_finds_filter();
}
