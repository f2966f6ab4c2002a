/* Raw system calls. They return a value or a negative errno, and touch neither errno nor any other thread-local
 * storage, so they are safe in a signal handler and on a thread that libc does not know. The syscall guard lets
 * through the calls made from this library's own code. */
#pragma once

#include "os/machine.h"

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

#define MILLISECOND ((uint64_t)1000000) /* in nanoseconds */

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* os_syscall(SYS_name, up to six arguments of any integer or pointer type) */
#define os_syscall(...) OS_SYSCALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define OS_SYSCALL_PADDED(number, a, b, c, d, e, f, ...) \
    os_syscall6(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

static inline long os_syscall_with(long number, const long arguments[6])
{
    return os_syscall6(number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4], arguments[5]);
}

/* For calls whose good results may look negative, such as addresses. */
static inline bool os_failed(long result)
{
    return (unsigned long)result > -4096UL;
}

static inline uintptr_t page_floor(uintptr_t address)
{
    return address & ~(PAGE_BYTES - 1);
}

static inline uintptr_t page_ceil(uintptr_t address)
{
    return page_floor(address + PAGE_BYTES - 1);
}

static inline size_t size_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t size_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* Subtraction that stops at 0. */
static inline size_t size_minus(size_t a, size_t b)
{
    return a > b ? a - b : 0;
}
