/* A program that filters its own calls. Its filter could refuse ours, so it runs unmanaged from then on. */
#include "shim/calls/pass.h"
#include "shim/signals/stand_down.h"
#include "shim/task/tasks.h"
#include "shim/traps/rules.h"

#include <linux/prctl.h>
#include <linux/seccomp.h>

/* The guard is still there, and must survive the filter. `address` is the argument that points to that. */
static long install_sparing_us(struct task *task, struct call *call, long *address)
{
    struct sock_fprog filter;
    if (!copy_in(&filter, *address, sizeof filter) || !filter.len || filter.len > BPF_MAXINSNS)
        return call_pass(task, call);
    size_t capacity = rules_spared_length(filter.len);
    struct sock_filter *rules = task_scratch(task, capacity * sizeof *rules);
    if (!rules)
        return -ENOMEM;
    struct sock_filter *given = rules + capacity - filter.len;
    if (!copy_in(given, (long)filter.filter, filter.len * sizeof *given))
        return call_pass(task, call);
    size_t length = rules_spare_us(rules, given, filter.len, frame_call_address(), (int)os_syscall(SYS_getpid));
    filter = (struct sock_fprog){(unsigned short)length, rules};
    *address = (long)&filter;
    return call_pass(task, call);
}

static long install(struct task *task, struct call *call, bool is_strict)
{
    if (!process.only_relays)
        return stand_down(task, "installs a seccomp filter");
    if (!is_strict)
        return install_sparing_us(task, call, &call->arguments[2]);
    struct sock_fprog strict = rules_of_strict_mode();
    *call = (struct call){SYS_prctl, {PR_SET_SECCOMP, SECCOMP_MODE_FILTER, (long)&strict}};
    return install_sparing_us(task, call, &call->arguments[2]);
}

/* Serves prctl(PR_SET_SECCOMP) too. Libraries probe for seccomp with arguments that must fail, which change nothing. */
long call_seccomp(struct task *task, struct call *call)
{
    const long *given = call->arguments;
    bool by_prctl = call->number == SYS_prctl;
    bool is_strict = by_prctl ? given[1] == SECCOMP_MODE_STRICT
                              : (int)given[0] == SECCOMP_SET_MODE_STRICT && !(int)given[1] && !given[2];
    bool is_filter =
        given[2] && (by_prctl ? given[1] == SECCOMP_MODE_FILTER : (int)given[0] == SECCOMP_SET_MODE_FILTER);
    return is_strict || is_filter ? install(task, call, is_strict) : call_pass(task, call);
}
