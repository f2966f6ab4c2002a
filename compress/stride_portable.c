/* The stride codec's loops in plain C, a little-endian word at a time. */
#include "compress/stride_path.h"

#include <string.h>

#define EACH_BYTE 0x0101010101010101U

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the first byte of a word must be its lowest");

static uint64_t load(const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* 1 in each byte that is not zero. */
static uint64_t nonzero_flags(uint64_t word)
{
    return (((word & 0x7f * EACH_BYTE) + 0x7f * EACH_BYTE) | word) >> 7 & EACH_BYTE;
}

static size_t sum_of_bytes(uint64_t word)
{
    return word * EACH_BYTE >> 56;
}

static bool usable(void)
{
    return true;
}

static void score(const uint8_t *page, const uint16_t *strides, size_t count, uint16_t *matches)
{
    for (size_t index = 0; index < count; index++) {
        uint64_t compared = strides[index] ? UINT64_MAX : 0;
        size_t total = 0;
        for (size_t window = 0; window < STRIDE_WINDOWS; window++) {
            const uint8_t *start = page + stride_window_start(window);
            uint64_t flags = 0;
            for (size_t at = 0; at < STRIDE_WINDOW_BYTES; at += 8)
                flags += nonzero_flags(load(start + at) ^ (load(start + at - strides[index]) & compared));
            total += STRIDE_WINDOW_BYTES - sum_of_bytes(flags);
        }
        matches[index] = total;
    }
}

static size_t differ(const uint8_t *bytes, size_t count, size_t lag, uint8_t *residue, uint8_t *masks)
{
    size_t literals = 0;
    for (size_t at = 0; at < count; at += 8) {
        uint64_t word = load(bytes + at);
        if (at >= lag)
            word ^= load(bytes + at - lag);
        else if (lag - at < 8)
            word ^= load(bytes) << 8 * (lag - at);
        memcpy(residue + at, &word, sizeof word);
        uint64_t flags = nonzero_flags(word);
        /* The product has the flag of byte n in bit 56 + n. */
        masks[at / 8] = flags * 0x0102040810204080U >> 56;
        literals += sum_of_bytes(flags);
    }
    return literals;
}

static void gather(const uint8_t *residue, const uint8_t *masks, size_t count, uint8_t *literals)
{
    for (size_t at = 0; at < count; at += 64)
        for (uint64_t bits = stride_load_masks(masks + at / 8); bits; bits &= bits - 1)
            *literals++ = residue[at + __builtin_ctzll(bits)];
}

static size_t count_literals(const uint8_t *masks, size_t count)
{
    size_t literals = 0;
    for (size_t at = 0; at < count / 8; at += 8)
        literals += __builtin_popcountll(stride_load_masks(masks + at));
    return literals;
}

static void scatter(const uint8_t *literals, const uint8_t *masks, size_t count, uint8_t *residue)
{
    memset(residue, 0, count);
    for (size_t at = 0; at < count; at += 64)
        for (uint64_t bits = stride_load_masks(masks + at / 8); bits; bits &= bits - 1)
            residue[at + __builtin_ctzll(bits)] = *literals++;
}

static void accumulate(const uint8_t *residue, size_t count, size_t lag, uint8_t *bytes)
{
    memcpy(bytes, residue, lag);
    size_t at = lag;
    for (; lag >= 8 && at + 8 <= count; at += 8) {
        uint64_t word = load(residue + at) ^ load(bytes + at - lag);
        memcpy(bytes + at, &word, sizeof word);
    }
    for (; at < count; at++)
        bytes[at] = residue[at] ^ bytes[at - lag];
}

const struct stride_path stride_portable = {
    .name = "portable",
    .usable = usable,
    .score = score,
    .differ = differ,
    .gather = gather,
    .count_literals = count_literals,
    .scatter = scatter,
    .accumulate = accumulate,
};
