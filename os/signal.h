/* Signals as the kernel sees them: 64-bit sets and the kernel's own sigaction. Safe in a signal handler. */
#pragma once

#include <signal.h>
#include <stddef.h>
#include <stdint.h>

#define OS_SIGNALS 64
#define OS_ALL_SIGNALS (~(uint64_t)0)
#define OS_SIGNAL_BIT(number) ((uint64_t)1 << (-1 + (number)))

struct os_sigaction {
    uintptr_t handler;
    unsigned long flags;
    uintptr_t restorer;
    uint64_t mask;
};

/* Changes this thread's mask as sigprocmask does, and returns the one before. */
uint64_t os_signal_mask(int how, uint64_t set);
int os_signal_action(int number, const struct os_sigaction *action, struct os_sigaction *old);

/* Ends the process by the signal's default action. */
_Noreturn void os_raise_fatally(int number);

/* Writes all of it, or returns a negative errno. The SIGPIPE or SIGXFSZ that a failure raises never reaches the
 * program, whose plain run would not have had it. */
int os_write_quietly(int descriptor, const void *bytes, size_t size);
