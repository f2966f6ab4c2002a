/* The memory and string functions of a program that has no libc. glibc's own choose their code at a start-up that such
 * a program does not have. The rest are in os/stand_ins/. */
#include <stdint.h>
#include <string.h>

/* The tests give them other names. */
#ifndef BARE_NAME
#define BARE_NAME(name) name
#endif

/* Keeps the compiler from turning a loop back into the function that it is in. */
#define OPAQUE(value) __asm__("" : "+r"(value))

/* Both may be at any address, and may stand for any type. */
typedef unsigned char line __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint32_t word __attribute__((aligned(1), may_alias));

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved ones

/* Under sizeof(line). All is read before any is written, so the two may overlap. */
static void move_few(char *to, const char *from, size_t size)
{
    if (size >= sizeof(word)) {
        size_t step = size >= 2 * sizeof(word) ? sizeof(word) : 0, last = size - sizeof(word);
        word words[] = {*(const word *)from, *(const word *)(from + step), *(const word *)(from + last - step),
                        *(const word *)(from + last)};
        *(word *)to = words[0];
        *(word *)(to + step) = words[1];
        *(word *)(to + last - step) = words[2];
        *(word *)(to + last) = words[3];
    } else if (size) {
        char bytes[] = {from[0], from[size / 2], from[size - 1]};
        to[0] = bytes[0];
        to[size / 2] = bytes[1];
        to[size - 1] = bytes[2];
    }
}

void *BARE_NAME(memmove)(void *destination, const void *source, size_t size)
{
    char *to = destination;
    const char *from = source;
    if (size < sizeof(line)) {
        move_few(to, from, size);
        return to;
    }
    size_t last = size - sizeof(line);
    line head = *(const line *)from, tail = *(const line *)(from + last);
    if ((uintptr_t)to - (uintptr_t)from >= size) {
#pragma GCC unroll 4
        for (size_t at = sizeof(line); at < last; at += sizeof(line))
            *(line *)(to + at) = *(const line *)(from + at);
    } else {
        for (size_t at = last; at > sizeof(line);) {
            at -= sizeof(line);
            OPAQUE(at);
            *(line *)(to + at) = *(const line *)(from + at);
        }
    }
    *(line *)to = head;
    *(line *)(to + last) = tail;
    return to;
}

void *BARE_NAME(memcpy)(void *restrict to, const void *restrict from, size_t size)
{
    return BARE_NAME(memmove)(to, from, size);
}

void *BARE_NAME(memset)(void *destination, int byte, size_t size)
{
    char *to = destination;
    line filled = (line){0} + (unsigned char)byte;
    size_t at = 0;
#pragma GCC unroll 4
    for (; at + sizeof(line) <= size; at += sizeof(line))
        *(line *)(to + at) = filled;
    for (; at < size; at++) {
        OPAQUE(at);
        to[at] = (char)byte;
    }
    return to;
}

int BARE_NAME(memcmp)(const void *left, const void *right, size_t size)
{
    const unsigned char *first = left, *second = right;
    size_t at = 0;
    while (at + sizeof(word) <= size && *(const word *)(first + at) == *(const word *)(second + at))
        at += sizeof(word);
    for (; at < size; at++)
        if (first[at] != second[at])
            return first[at] - second[at];
    return 0;
}

char *BARE_NAME(strcpy)(char *restrict to, const char *restrict from)
{
    return memmove(to, from, strlen(from) + 1);
}

char *BARE_NAME(strsep)(char **restrict rest, const char *restrict separators)
{
    char *start = *rest, *end = start ? start + strcspn(start, separators) : NULL;
    *rest = end && *end ? end + 1 : NULL;
    if (end)
        *end = '\0';
    return start;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
