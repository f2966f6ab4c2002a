#include "compress/stride.h"

#include <string.h>

#define CACHE_LINE_BYTES 64
#define TOP_MASK_BYTES (PAGE_BYTES / 512)
/* The stride in words, then the masks of the top level. */
#define HEADER_BYTES (1 + TOP_MASK_BYTES)
#define SAMPLE_BYTES ((size_t)STRIDE_WINDOWS * STRIDE_WINDOW_BYTES)

/* Allocators round sizes up to 8 or 16 bytes, and large objects to more. */
static const uint16_t candidates[] = {0,   8,   16,  24,  32,  40,  48,  56,  64,  72,  80,  88,  96,  104,
                                      112, 120, 128, 136, 144, 152, 160, 168, 176, 192, 208, 224, 240, 256,
                                      272, 288, 304, 320, 336, 352, 368, 384, 400, 416, 448, 512};
_Static_assert(COUNT_OF(candidates) % 4 == 0, "score takes strides in fours");

/* Level 0 codes the page, and each further level the masks of the one below. */
struct level {
    size_t count;
    size_t lag; /* `count` where bytes are compared with zeros */
    uint8_t *residue;
    uint8_t *masks;
};

static void lay_out(struct stride_workspace *workspace, size_t stride, struct level levels[STRIDE_LEVELS])
{
    /* A mask byte covers a word, so masks repeat at an eighth of the stride. The top level has no such pattern. */
    const size_t lags[STRIDE_LEVELS] = {stride, stride / 8, 0};
    size_t start = 0;
    for (size_t index = 0; index < STRIDE_LEVELS; index++) {
        size_t count = PAGE_BYTES >> (3 * index);
        levels[index] = (struct level){count, lags[index] ? lags[index] : count, workspace->residue + start,
                                       workspace->masks + start / 8};
        start += count;
    }
}

struct stride_guess stride_guess(const struct stride_workspace *workspace, const void *page)
{
    /* A page that is being evicted is not in the CPU's caches, and sampling reads it out of order. Prefetching it in
     * order takes a quarter or more off the time to pack it. */
    for (size_t at = 0; at < PAGE_BYTES; at += CACHE_LINE_BYTES)
        __builtin_prefetch((const uint8_t *)page + at);
    uint16_t matches[COUNT_OF(candidates)];
    workspace->path->score(page, candidates, COUNT_OF(candidates), matches);
    /* `rank` has the merit in its high bits and the inverted index in its low byte. Its maximum is thus the best
     * stride, and of equals the shortest, and finding it needs no branch that could be mispredicted. */
    unsigned best = 0;
    for (unsigned index = 0; index < COUNT_OF(candidates); index++) {
        /* The first `stride` bytes of a page have nothing earlier to match, so a longer stride gets a penalty of about
         * a quarter of its length. */
        unsigned merit = matches[index] * (PAGE_BYTES / SAMPLE_BYTES) + (STRIDE_MAX - candidates[index]) / 4;
        unsigned rank = merit << 8 | (255 - index);
        best = rank > best ? rank : best;
    }
    size_t index = 255 - (best & 255);
    return (struct stride_guess){candidates[index], PAGE_BYTES - matches[index] * (PAGE_BYTES / SAMPLE_BYTES)};
}

size_t stride_measure(struct stride_workspace *workspace, const void *page, size_t stride)
{
    struct level levels[STRIDE_LEVELS];
    lay_out(workspace, stride, levels);
    workspace->stride = stride;
    size_t size = HEADER_BYTES;
    const uint8_t *bytes = page;
    for (size_t index = 0; index < STRIDE_LEVELS; index++) {
        const struct level *level = &levels[index];
        workspace->literals[index] =
            workspace->path->differ(bytes, level->count, level->lag, level->residue, level->masks);
        size += workspace->literals[index];
        bytes = level->masks;
    }
    return size;
}

void stride_write(struct stride_workspace *workspace, void *out)
{
    struct level levels[STRIDE_LEVELS];
    lay_out(workspace, workspace->stride, levels);
    uint8_t *next = out;
    next[0] = workspace->stride / 8;
    memcpy(next + 1, levels[STRIDE_LEVELS - 1].masks, TOP_MASK_BYTES);
    next += HEADER_BYTES;
    for (size_t index = STRIDE_LEVELS; index-- > 0;) {
        workspace->path->gather(levels[index].residue, levels[index].masks, levels[index].count, next);
        next += workspace->literals[index];
    }
}

int stride_unpack(struct stride_workspace *workspace, const void *bytes, size_t size, void *page)
{
    const struct stride_path *path = workspace->path;
    const uint8_t *packed = bytes;
    if (size < HEADER_BYTES || packed[0] > STRIDE_MAX / 8)
        return -EBADMSG;
    struct level levels[STRIDE_LEVELS];
    lay_out(workspace, (size_t)packed[0] * 8, levels);

    const uint8_t *masks = packed + 1;
    size_t used = HEADER_BYTES;
    for (size_t index = STRIDE_LEVELS; index-- > 0;) {
        const struct level *level = &levels[index];
        size_t literals = path->count_literals(masks, level->count);
        if (index == 0 ? used + literals != size : used + literals > size)
            return -EBADMSG;
        uint8_t *result = index == 0 ? page : levels[index - 1].masks;
        if (level->lag == level->count) {
            path->scatter(packed + used, masks, level->count, result);
        } else {
            path->scatter(packed + used, masks, level->count, level->residue);
            path->accumulate(level->residue, level->count, level->lag, result);
        }
        used += literals;
        masks = result;
    }
    return 0;
}
