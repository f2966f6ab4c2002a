#include "os/own_code.h"
#include "os/sys.h"
#include "shim/traps/trap.h"

#include <linux/prctl.h>

#define CODE_OF_DISPATCH 2

static int turn_off(void)
{
    return (int)os_syscall(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF, 0, 0, NULL);
}

static int arm(void)
{
    return (int)os_syscall(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, own_code_start,
                           (uintptr_t)own_code_end - (uintptr_t)own_code_start, NULL);
}

static void disarm(void)
{
    turn_off();
}

static bool has_raised(const siginfo_t *info)
{
    return info->si_code == CODE_OF_DISPATCH;
}

const struct trap trap_dispatch = {"dispatch", turn_off, arm, disarm, has_raised};
