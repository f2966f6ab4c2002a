/* Seeded pages of the kinds that programs hold, and buffers that fault on any access outside them. */
#pragma once

#include "os/sys.h"
#include "tests/random.h"

#include <criterion/criterion.h>
#include <string.h>
#include <sys/mman.h>

static inline void make_noise(uint64_t *seed, uint8_t *bytes, size_t count)
{
    for (size_t at = 0; at < count; at++)
        bytes[at] = random_next(seed);
}

/* Objects of one size, in which each byte differs from the previous object's with a chance in 256. */
static inline void make_objects(uint64_t *seed, uint8_t *page, size_t object_bytes, unsigned chance)
{
    for (size_t at = 0; at < PAGE_BYTES; at++)
        page[at] = at < object_bytes || random_below(seed, 256) < chance ? random_next(seed) : page[at - object_bytes];
}

static inline void make_sparse(uint64_t *seed, uint8_t *page, size_t nonzero_bytes)
{
    memset(page, 0, PAGE_BYTES);
    while (nonzero_bytes-- > 0)
        page[random_below(seed, PAGE_BYTES)] = 1 + random_below(seed, 255);
}

/* Repeats at no fixed distance. */
static inline void make_text(uint64_t *seed, uint8_t *page)
{
    static const char *const phrases[] = {"GET /index.html ", "status=200 bytes=", "connection closed by peer\n",
                                          "user=operator ", "POST /api/orders/new "};
    for (size_t at = 0; at < PAGE_BYTES;)
        for (const char *next = phrases[random_below(seed, COUNT_OF(phrases))]; *next && at < PAGE_BYTES; next++)
            page[at++] = *next;
}

/* Words close to one of a few bases, as pointers are. */
static inline void make_pointers(uint64_t *seed, uint8_t *page)
{
    for (size_t at = 0; at < PAGE_BYTES; at += 8) {
        uint64_t word = 0x7f3a10000000 + random_below(seed, 6) * 0x21000 + random_below(seed, 64) * 16;
        memcpy(page + at, &word, sizeof word);
    }
}

static inline void make_any_page(uint64_t *seed, uint8_t *page)
{
    uint64_t kind = random_below(seed, 6);
    if (kind == 0)
        make_sparse(seed, page, random_below(seed, 1U << random_below(seed, 13)));
    else if (kind == 1)
        make_text(seed, page);
    else if (kind == 2)
        make_pointers(seed, page);
    else
        make_objects(seed, page, 4 + 4 * random_below(seed, 140), random_below(seed, 2U << random_below(seed, 8)));
    if (random_below(seed, 3) == 0) {
        size_t start = random_below(seed, PAGE_BYTES);
        make_noise(seed, page + start, random_below(seed, PAGE_BYTES - start + 1));
    }
}

/* Flips a few bits, and at times changes the size, which stays within a page. */
static inline size_t damage(uint64_t *seed, uint8_t *bytes, size_t size)
{
    for (uint64_t flips = 1 + random_below(seed, 3); flips > 0; flips--)
        bytes[random_below(seed, size)] ^= 1U << random_below(seed, 8);
    return random_below(seed, 4) == 0 ? random_below(seed, PAGE_BYTES + 1) : size;
}

/* Ends at an inaccessible page, and starts at one too if it is whole pages. Unlike the sanitizers, this also checks
 * the codec libraries. It lasts until the test's process ends. */
static inline uint8_t *fenced_buffer(size_t bytes)
{
    size_t inner = page_ceil(bytes);
    uint8_t *start = mmap(NULL, inner + 2 * PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    cr_assert_neq(start, MAP_FAILED);
    cr_assert_eq(mprotect(start + PAGE_BYTES, inner, PROT_READ | PROT_WRITE), 0);
    return start + PAGE_BYTES + inner - bytes;
}

static inline bool same_page(const uint8_t *a, const uint8_t *b)
{
    return memcmp(a, b, PAGE_BYTES) == 0;
}
