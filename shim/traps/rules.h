/* The programs of the seccomp filters. They tell our calls by their address: the loader has the same 4 GiB of address
 * space in every process. Nothing here makes a system call. */
#pragma once

#include <linux/filter.h>
#include <stddef.h>
#include <stdint.h>

/* The si_code of a filter's SIGSYS, and the values of si_errno that mark ours. */
#define CODE_OF_SECCOMP 1
#define MOST_ERROR 4095
enum {
    CAUSE_GUARD = 0x6d73,
    CAUSE_STRICT_MODE,
    CAUSE_REFUSAL = 0xe000, /* plus the error that a filter of the program's gives */
};

/* The error of a SIGSYS with CAUSE_REFUSAL, or -1 for any other si_errno. */
static inline int rules_error_in(int cause)
{
    return (cause & ~MOST_ERROR) == CAUSE_REFUSAL ? cause & MOST_ERROR : -1;
}

/* Traps the program's calls. */
struct sock_fprog rules_of_guard(void);
/* Stands in for the kernel's strict mode, which cannot follow a filter. Other calls trap with CAUSE_STRICT_MODE. */
struct sock_fprog rules_of_strict_mode(void);

/* How many instructions rules_spare_us may write for a filter of this many. */
size_t rules_spared_length(size_t length);
/* Rewrites a filter of the program's so that the guard can go on passing calls under it. The program's calls get the
 * same verdicts as before, but an error comes as a trap with CAUSE_REFUSAL: our own trap would outrank it, and we do
 * not always make the very call that the program did. Those that we make for it come from `relay`. Our own few calls on
 * signals, locks and clocks are allowed, and any other that the filter would kill or trap fails with EPERM.
 *
 * `given` may be the end of `out`. Returns the new length. */
size_t rules_spare_us(struct sock_filter *out, const struct sock_filter *given, size_t length, uintptr_t relay,
                      int pid);
