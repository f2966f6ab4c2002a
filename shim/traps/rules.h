/* The programs of the seccomp filters. They tell our calls by their address: the loader has the same 4 GiB of address
 * space in every process. Nothing here makes a system call. */
#pragma once

#include <linux/filter.h>
#include <stddef.h>
#include <stdint.h>

/* The si_code of a filter's SIGSYS, and the values of si_errno that mark ours. */
#define CODE_OF_SECCOMP 1
enum {
    CAUSE_GUARD = 0x6d73,
    CAUSE_STRICT_MODE,
};

/* Traps the program's calls. */
struct sock_fprog rules_of_guard(void);
/* Stands in for the kernel's strict mode, which cannot follow a filter. Other calls trap with CAUSE_STRICT_MODE. */
struct sock_fprog rules_of_strict_mode(void);

/* How many instructions rules_spare_us may write for a filter of this many. */
size_t rules_spared_length(size_t length);
/* Rewrites a filter of the program's so that the guard can go on passing calls under it. The program's calls get the
 * same verdicts as before, and so do those that we make for it, whose address is `relay`. Our own few calls on signals,
 * locks and clocks are allowed, and any other that the filter would kill or trap fails with EPERM.
 *
 * `given` may be the end of `out`. Returns the new length. */
size_t rules_spare_us(struct sock_filter *out, const struct sock_filter *given, size_t length, uintptr_t relay, int pid);
