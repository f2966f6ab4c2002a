/* What the fuzzers of the codecs share. */
#pragma once

#include "os/sys.h"

#undef NDEBUG
#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* The input over and over, so that a short one is a page of objects of its length. */
static inline void repeat_input(const uint8_t *data, size_t size, uint8_t *to, size_t count)
{
    for (size_t filled = 0; filled < count; filled += size)
        memcpy(to + filled, data, size_min(size, count - filled));
}

/* A block of its own, so that AddressSanitizer sees any access past the slack. The caller frees it. */
static inline uint8_t *copy_with_slack(const uint8_t *data, size_t size, size_t slack)
{
    uint8_t *copy = calloc(1, size + slack);
    assert(copy);
    return memcpy(copy, data, size);
}
