#include "os/signal.h"

#include "os/sys.h"

#include <time.h>

uint64_t os_signal_mask(int how, uint64_t set)
{
    uint64_t old = 0;
    os_syscall(SYS_rt_sigprocmask, how, &set, &old, sizeof set);
    return old;
}

int os_signal_action(int number, const struct os_sigaction *action, struct os_sigaction *old)
{
    return (int)os_syscall(SYS_rt_sigaction, number, action, old, sizeof(uint64_t));
}

void os_raise_fatally(int number)
{
    os_signal_action(number, &(struct os_sigaction){.handler = (uintptr_t)SIG_DFL}, NULL);
    os_signal_mask(SIG_SETMASK, ~OS_SIGNAL_BIT(number));
    os_syscall(SYS_tgkill, os_syscall(SYS_getpid), os_syscall(SYS_gettid), number);
    for (;;) /* repeat, since PID 1 of a namespace ignores signals that it sends itself */
        os_syscall(SYS_exit_group, 128 + number);
}

int os_write_quietly(int descriptor, const void *bytes, size_t size)
{
    uint64_t quiet = OS_SIGNAL_BIT(SIGPIPE) | OS_SIGNAL_BIT(SIGXFSZ), mask = os_signal_mask(SIG_BLOCK, quiet);
    uint64_t pending = 0;
    os_syscall(SYS_rt_sigpending, &pending, sizeof pending);
    long result = 0;
    for (size_t done = 0; done < size && result >= 0; done += result > 0 ? (size_t)result : 0) {
        result = os_syscall(SYS_write, descriptor, (const char *)bytes + done, size - done);
        if (result == -EINTR)
            result = 0;
        else if (result == 0)
            result = -EIO;
    }
    if (result == -EPIPE || result == -EFBIG) {
        uint64_t raised = OS_SIGNAL_BIT(result == -EPIPE ? SIGPIPE : SIGXFSZ) & ~pending;
        os_syscall(SYS_rt_sigtimedwait, &raised, NULL, &(struct timespec){0}, sizeof raised);
    }
    /* Restore the mask, unless a signal handler has changed it meanwhile: that change must stay. */
    uint64_t now = os_signal_mask(SIG_BLOCK, OS_ALL_SIGNALS);
    os_signal_mask(SIG_SETMASK, now == (mask | quiet) ? mask : now);
    return result < 0 ? (int)result : 0;
}
