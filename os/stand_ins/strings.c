/* Our own string functions, local to the library or the loader. They see only short texts, for which a plain loop costs
 * less than finding libc's code and faulting it in. The search of libc's symbols uses them too. */
#include "os/message.h"

#include <stdint.h>
#include <string.h>

/* Keeps the compiler from turning a loop back into the function that it is in. */
#define OPAQUE(value) __asm__("" : "+r"(value))

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier, cert-dcl*)

/* Debian's codecs are fortified. */
void *__memcpy_chk(void *to, const void *from, size_t size, size_t room)
{
    if (size > room)
        os_die("a copy of %zu bytes overflows its buffer", size);
    return memmove(to, from, size);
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
