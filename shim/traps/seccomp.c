#include "shim/traps/query.h"
#include "shim/traps/rules.h"
#include "shim/traps/trap.h"

#include <linux/prctl.h>
#include <linux/seccomp.h>

static int probe(void)
{
    long result = os_syscall(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, NULL);
    return result == -EFAULT ? 0 : (int)result;
}

static int arm(void)
{
    static bool installed;
    if (installed || query_finds_filter()) {
        installed = true;
        return 0;
    }
    struct sock_fprog filter = rules_of_guard();
    long result = os_syscall(SYS_prctl, PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    if (result < 0)
        return (int)result;
    /* Before Linux 5.16 a filter turns on slow defences against speculation, which a plain run would not have, unless
     * it has this flag. An earlier filter has settled that, and may kill for the call, as systemd's does. */
    installed = os_syscall(SYS_prctl, PR_GET_SECCOMP) == 0 &&
                os_syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &filter) == 0;
    result = installed ? 0 : os_syscall(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter);
    installed = result == 0;
    return (int)result;
}

static bool has_raised(const siginfo_t *info)
{
    return info->si_code == CODE_OF_SECCOMP && info->si_errno == CAUSE_GUARD;
}

const struct trap trap_seccomp = {"seccomp", probe, arm, NULL, has_raised};
