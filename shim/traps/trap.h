/* The two ways in which the kernel can turn the program's system calls into SIGSYS, while it lets ours through. All
 * that follows a trap is the same for both. Safe in a signal handler.
 *
 *     dispatch    Syscall User Dispatch, from Linux 5.11. It ends at an exec, and can be turned off.
 *     seccomp     A filter. It lasts for good and passes to every descendant, so each program has to start through the
 *                 loader, whose handler is up before a call can trap. */
#pragma once

#include "shim/settings/values.h"

#include <signal.h>

struct trap {
    const char *name;
    int (*probe)(void);   /* 0 if the kernel has it. It changes nothing */
    int (*arm)(void);     /* for the calling thread, which may be armed already */
    void (*disarm)(void); /* NULL if there is no way back */
    bool (*has_raised)(const siginfo_t *info);
};

extern const struct trap trap_dispatch, trap_seccomp;

/* Once, at start-up. An inherited filter is always the choice. On an error there is no trap. */
int trap_choose(enum guard_choice choice);
/* NULL if there is none. */
const struct trap *trap_current(void);
/* Whether our filter is on this process, so that a program that the kernel started would die at its first call. */
bool trap_outlives_exec(void);
