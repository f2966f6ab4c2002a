/* The library's own memory and string functions. A program or a sanitizer may replace libc's with ones that take locks,
 * touch evicted pages or make trapped calls, none of which may happen in our handlers. These definitions stay local to
 * the library and bind all of it, codecs included. The four that need speed go on to libc's own where they can. */
#include "allocator/loaded.h"
#include "os/message.h"

#include <dlfcn.h>
#include <stdint.h>
#include <string.h>

/* Keeps the compiler from turning a loop back into the function that it is in. */
#define OPAQUE(value) __asm__("" : "+r"(value))

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier, cert-dcl*)

static void *plain_move(void *to, const void *from, size_t size)
{
    typedef uint64_t word __attribute__((may_alias, aligned(1)));
    char *out = to;
    const char *in = from;
    if ((uintptr_t)to - (uintptr_t)from < size) {
        while (size--) {
            OPAQUE(size);
            out[size] = in[size];
        }
        return to;
    }
    for (size_t at = 0; at < size;) {
        OPAQUE(at);
        if (size - at >= sizeof(word)) {
            *(word *)(out + at) = *(const word *)(in + at);
            at += sizeof(word);
        } else {
            out[at] = in[at];
            at++;
        }
    }
    return to;
}

static void *plain_set(void *to, int byte, size_t size)
{
    for (size_t at = 0; at < size; at++) {
        OPAQUE(at);
        ((char *)to)[at] = (char)byte;
    }
    return to;
}

static int plain_compare(const void *left, const void *right, size_t size)
{
    for (const unsigned char *a = left, *b = right; size; size--, a++, b++)
        if (*a != *b)
            return *a - *b;
    return 0;
}

static void *(*move)(void *, const void *, size_t) = plain_move;
static void *(*set)(void *, int, size_t) = plain_set;
static int (*compare)(const void *, const void *, size_t) = plain_compare;

static void *if_libcs(const char *name, void *otherwise)
{
    void *function = dlsym(RTLD_NEXT, name);
    return libc_holds(function) ? function : otherwise;
}

__attribute__((constructor(101))) static void use_libc(void)
{
    move = if_libcs("memmove", move);
    set = if_libcs("memset", set);
    compare = if_libcs("memcmp", compare);
}

void *memcpy(void *restrict to, const void *restrict from, size_t size)
{
    return move(to, from, size);
}

void *memmove(void *to, const void *from, size_t size)
{
    return move(to, from, size);
}

/* Debian's codecs are fortified. */
void *__memcpy_chk(void *to, const void *from, size_t size, size_t room)
{
    if (size > room)
        os_die("a copy of %zu bytes overflows its buffer", size);
    return move(to, from, size);
}

void *memset(void *to, int byte, size_t size)
{
    return set(to, byte, size);
}

int memcmp(const void *left, const void *right, size_t size)
{
    return compare(left, right, size);
}

void *memchr(const void *bytes, int byte, size_t size)
{
    for (const char *at = bytes; size; size--, at++)
        if (*at == (char)byte)
            return (void *)at;
    return NULL;
}

size_t strlen(const char *text)
{
    size_t length = 0;
    for (; text[length]; length++)
        OPAQUE(length);
    return length;
}

int strncmp(const char *left, const char *right, size_t most)
{
    for (; most && *left && *left == *right; most--, right++)
        left++;
    return most ? (unsigned char)*left - (unsigned char)*right : 0;
}

int strcmp(const char *left, const char *right)
{
    size_t most = SIZE_MAX;
    OPAQUE(most);
    return strncmp(left, right, most);
}

char *strchr(const char *text, int byte)
{
    while (*text && *text != (char)byte)
        text++;
    return *text == (char)byte ? (char *)text : NULL;
}

char *strrchr(const char *text, int byte)
{
    for (size_t at = strlen(text) + 1; at--;)
        if (text[at] == (char)byte)
            return (char *)text + at;
    return NULL;
}

size_t strspn(const char *text, const char *accepted)
{
    size_t length = 0;
    while (text[length] && strchr(accepted, text[length]))
        length++;
    return length;
}

size_t strcspn(const char *text, const char *rejected)
{
    size_t length = 0;
    while (!strchr(rejected, text[length]))
        length++;
    return length;
}

char *strstr(const char *text, const char *part)
{
    for (size_t length = strlen(part); strncmp(text, part, length) != 0; text++)
        if (!*text)
            return NULL;
    return (char *)text;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier, cert-dcl*)
