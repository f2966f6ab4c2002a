/* A program with memory and string functions of its own, which keep their counts in evicted memory. */
#include "tests/programs/cold.h"

#include <spawn.h>

#define EXPORTED __attribute__((visibility("default")))

static volatile size_t *calls;

static void count(void)
{
    if (calls)
        ++*calls;
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
EXPORTED void *memmove(void *to, const void *from, size_t size)
{
    count();
    for (size_t i = 0; i < size; i++) {
        size_t at = (uintptr_t)to < (uintptr_t)from ? i : size - 1 - i;
        ((volatile char *)to)[at] = ((const char *)from)[at];
    }
    return to;
}

EXPORTED void *memcpy(void *to, const void *from, size_t size) __attribute__((alias("memmove")));

EXPORTED void *memset(void *to, int byte, size_t size)
{
    count();
    while (size--)
        ((volatile char *)to)[size] = (char)byte;
    return to;
}

EXPORTED void *memchr(const void *bytes, int byte, size_t size)
{
    count();
    for (const volatile char *at = bytes; size; size--, at++)
        if (*at == (char)byte)
            return (void *)at;
    return NULL;
}

EXPORTED size_t strlen(const char *text)
{
    return (size_t)((char *)memchr(text, 0, PTRDIFF_MAX) - text);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

SCENARIO(string_functions)
{
    char *data = cold_bytes(MEGABYTE, 1), *path = cold_text("/bin/true");
    calls = COLD(size_t, 0);
    chill();
    pid_t child;
    CHECK(posix_spawn(&child, path, NULL, NULL, (char *[]){path, NULL}, environ) == 0 && status_of(child) == 0);
    CHECK(holds(data, MEGABYTE, 1));
    printf("%zu calls\n", *calls);
}
