/* What the scenarios use of glibc that musl lacks. Only their build for musl includes it. */
#pragma once

#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23

#define TEMP_FAILURE_RETRY(call)                 \
    ({                                           \
        long result_;                            \
        do                                       \
            result_ = (call);                    \
        while (result_ == -1 && errno == EINTR); \
        result_;                                 \
    })

#define close_range(first, last, flags) syscall(SYS_close_range, first, last, flags)
#define pwritev2(file, parts, count, offset, flags) syscall(SYS_pwritev2, file, parts, count, (long)(offset), 0, flags)
#define strerrorname_np(error) ((error) == ENOSYS ? "ENOSYS" : (error) == EPERM ? "EPERM" : "another error")
#define sysv_signal(number, handler) \
    sigaction(number, &(struct sigaction){.sa_handler = (handler), .sa_flags = SA_RESETHAND | SA_NODEFER}, NULL)

/* For the main thread only. */
static inline int pthread_sigqueue(pthread_t thread, int number, union sigval value)
{
    (void)thread;
    siginfo_t info = {.si_signo = number, .si_code = SI_QUEUE};
    info.si_value = value;
    return (int)syscall(SYS_rt_tgsigqueueinfo, getpid(), getpid(), number, &info);
}
