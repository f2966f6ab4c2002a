/* What os/ needs from x86-64: the page size, the syscall instruction, a spin hint, a cycle counter and clone. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define PAGE_BITS 12
#define PAGE_BYTES ((size_t)1 << PAGE_BITS)

static inline long os_syscall6(long number, long a, long b, long c, long d, long e, long f)
{
    register long r10 __asm__("r10") = d;
    register long r8 __asm__("r8") = e;
    register long r9 __asm__("r9") = f;
    long result;
    __asm__ volatile("syscall"
                     : "=a"(result)
                     : "a"(number), "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return result;
}

static inline void os_spin_pause(void)
{
    __builtin_ia32_pause();
}

static inline uint64_t os_cycles(void)
{
    return __builtin_ia32_rdtsc();
}

/* A clone whose child calls `begin`, which must not return, on the given stack. */
static inline long os_clone(long flags, void *stack, void *tid, void *tls, void (*begin)(void *), void *argument)
{
    register void *r10 __asm__("r10") = tid;
    register void *r8 __asm__("r8") = tls;
    register void *r9 __asm__("r9") = argument;
    long result = 56; /* SYS_clone */
    __asm__ volatile("syscall; test %%rax, %%rax; jnz 1f; mov %%r9, %%rdi; call *%%rbx; ud2; 1:"
                     : "+a"(result)
                     : "D"(flags), "S"(stack), "d"(tid), "r"(r10), "r"(r8), "r"(r9), "b"(begin)
                     : "rcx", "r11", "memory");
    return result;
}
