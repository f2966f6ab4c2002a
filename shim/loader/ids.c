#include "shim/loader/ids.h"

#include "os/message.h"
#include "os/sys.h"
#include "shim/loader/first_stack.h"

#include <linux/capability.h>
#include <sys/auxv.h>

static long set_ids(const struct load_order *order)
{
    long result = os_syscall(SYS_setresgid, -1, order->group, order->group);
    return result < 0 ? result : os_syscall(SYS_setresuid, -1, order->user, order->user);
}

/* The exec has left root's capabilities permitted but not in effect, as they were while it was put aside. */
static long set_ids_with_capabilities(const struct load_order *order)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    if (os_syscall(SYS_capget, &header, sets) < 0)
        return set_ids(order);
    uint32_t in_effect = sets[0].effective;
    sets[0].effective |= sets[0].permitted & (CAP_TO_MASK(CAP_SETUID) | CAP_TO_MASK(CAP_SETGID));
    if (sets[0].effective == in_effect || os_syscall(SYS_capset, &header, sets) < 0)
        return set_ids(order);
    long result = set_ids(order);
    sets[0].effective = in_effect;
    return result < 0 ? result : os_syscall(SYS_capset, &header, sets);
}

void ids_restore(const struct load_order *order)
{
    if (getauxval(AT_EUID) == order->user && getauxval(AT_EGID) == order->group)
        return;
    if (set_ids_with_capabilities(order) < 0)
        os_refuse("%s cannot keep its effective user and group under the seccomp guard", order->path);
    first_stack_set(AT_EGID, order->group);
    first_stack_set(AT_EUID, order->user);
}
