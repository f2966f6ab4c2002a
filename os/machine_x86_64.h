/* See machine.h. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>

#define PAGE_BITS 12
#define PAGE_BYTES ((size_t)1 << PAGE_BITS)

#define MACHINE_ELF 62                /* EM_X86_64 */
#define MACHINE_32_BIT_ELF 3          /* EM_386 */
#define MACHINE_AUDIT_ARCH 0xc000003e /* how seccomp and SIGSYS name the ABI */
#define MACHINE_QUERY_CALL 111        /* getpgrp: see shim/traps/query.h */
#define MACHINE_32_BIT_EXECVE 11
#define MACHINE_32_BIT_EXECVEAT 358
#define MACHINE_GLIBC_LINKER "/lib64/ld-linux-x86-64.so.2"
#define MACHINE_MUSL_LINKER "/lib/ld-musl-x86_64.so.1"

/* System calls that newer ABIs have only in a later form. A port gives each that it lacks a negative number of its own.
 */
#define MACHINE_OLD_ACCESS SYS_access
#define MACHINE_OLD_DUP2 SYS_dup2
#define MACHINE_OLD_FORK SYS_fork
#define MACHINE_OLD_LSTAT SYS_lstat
#define MACHINE_OLD_OPEN SYS_open
#define MACHINE_OLD_READLINK SYS_readlink
#define MACHINE_OLD_STAT SYS_stat
#define MACHINE_OLD_VFORK SYS_vfork

/* Where the kernel puts a position-independent program, before it adds a random offset. */
#define MACHINE_PROGRAM_ADDRESS 0x555555554000
/* Our own mappings go from here up to the loader, just below that. This is far from a program's mappings in both the
 * top-down and the legacy layout. ThreadSanitizer and MemorySanitizer refuse to start if anything is mapped outside a
 * few ranges, and this lies in one that both allow. */
#define MACHINE_OWN_AREA 0x550000000000
/* A multiple of 4 GiB. A filter that an earlier release has installed knows it, so it never changes. */
#define MACHINE_LOADER_ADDRESS 0x554000000000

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
