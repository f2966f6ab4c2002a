/* The library never calls a function that the program can replace. A sanitizer, a profiler or libfaketime puts its own
 * in front of libc's, and those may not be ready when we start, may allocate from inside our malloc, or may touch
 * evicted pages from inside our handlers.
 *
 * So each function of libc_functions.def is defined here, local to the library, and jumps to libc's own code. These
 * definitions bind all of the library, jemalloc and the codecs included. Each finds its target at its first call, which
 * is safe in a signal handler. The test `interposers::imports_are_the_allowed_ones` fails if one is missing. */
#include "os/libc/libc_symbols.h"

#include <stdatomic.h>
#include <stddef.h>

/* Integers and pointers travel in the same six registers, so one signature passes on the arguments of any of them. */
#define PARAMETERS long a, long b, long c, long d, long e, long f
#define ARGUMENTS a, b, c, d, e, f
typedef long any_function(PARAMETERS);

#define LIBC(name)                                                                    \
    static any_function bind_##name;                                                  \
    static any_function *_Atomic target_##name = bind_##name;                         \
    long local_##name(PARAMETERS) __asm__(#name);                                     \
    long local_##name(PARAMETERS)                                                     \
    {                                                                                 \
        return atomic_load_explicit(&target_##name, memory_order_relaxed)(ARGUMENTS); \
    }                                                                                 \
    static long bind_##name(PARAMETERS)                                               \
    {                                                                                 \
        any_function *found = libc_function(#name);                                   \
        atomic_store_explicit(&target_##name, found, memory_order_relaxed);           \
        return found(ARGUMENTS);                                                      \
    }
#include "os/libc/libc_functions.def"
#undef LIBC

/* The one with seven arguments. Its look-up costs far less than the trap that follows. */
long local_syscall(long number, PARAMETERS) __asm__("syscall");
long local_syscall(long number, PARAMETERS)
{
    long (*function)(long, ...) = libc_function("syscall");
    return function(number, ARGUMENTS);
}

/* pthread_atfork and atexit pass this on, to have their handlers dropped when a library is unloaded. Ours never is. */
void *const library_handle __asm__("__dso_handle") = NULL;
