/* The loops of the stride codec, once for each instruction set. Every path gives the same bytes.
 *
 * `count` is a multiple of 64. A residue is each byte XOR the byte `lag` earlier, with zeros before the start. Masks
 * hold a bit for each byte of a residue, lowest first, set where it is not zero; those bytes are the literals. */
#pragma once

#include "os/sys.h"

#define STRIDE_MAX 512

/* The sample is a few windows spread over the page, each far enough in to look back STRIDE_MAX bytes. */
#define STRIDE_WINDOWS 8
#define STRIDE_WINDOW_BYTES 32

static inline size_t stride_window_start(size_t window)
{
    /* Steps of 13 windows fall on each part of an object in turn, for the common object sizes. */
    return 768 + window * 13 * STRIDE_WINDOW_BYTES;
}

struct stride_path {
    const char *name;
    bool (*usable)(void);
    /* For each stride, how many bytes of the sample equal the byte that far back; for stride 0, how many are zero.
     * `count` is a multiple of 4 here. */
    void (*score)(const uint8_t *page, const uint16_t *strides, size_t count, uint16_t *matches);
    /* Makes the residue and its masks, and returns the number of literals. 0 < lag <= count. */
    size_t (*differ)(const uint8_t *bytes, size_t count, size_t lag, uint8_t *residue, uint8_t *masks);
    /* May write 64 bytes past the literals. */
    void (*gather)(const uint8_t *residue, const uint8_t *masks, size_t count, uint8_t *literals);
    size_t (*count_literals)(const uint8_t *masks, size_t count);
    /* Undoes gather. May read 64 bytes past the literals. */
    void (*scatter)(const uint8_t *literals, const uint8_t *masks, size_t count, uint8_t *residue);
    /* Undoes differ. 0 < lag <= count / 8. */
    void (*accumulate)(const uint8_t *residue, size_t count, size_t lag, uint8_t *bytes);
};

extern const struct stride_path stride_portable;

/* The masks of 64 bytes. */
static inline uint64_t stride_load_masks(const uint8_t *masks)
{
    uint64_t word;
    __builtin_memcpy(&word, masks, sizeof word);
    return word;
}
