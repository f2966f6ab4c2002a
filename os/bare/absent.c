/* What the core and the codecs name of libc, in a program that has none. */
#include "os/message.h"

#include <stddef.h>

/* The library is never in the environment of a loaded program, so there is nothing to edit there. */
char **environment_of_libc __asm__("environ");

/* The codecs work in memory that we give them, so they never allocate. */
#define NEVER_CALLED(name)                      \
    void never_##name(void) __asm__(#name);     \
    void never_##name(void)                     \
    {                                           \
        os_die("a codec has called %s", #name); \
    }
NEVER_CALLED(malloc)
NEVER_CALLED(calloc)
NEVER_CALLED(free)
NEVER_CALLED(__stack_chk_fail)
