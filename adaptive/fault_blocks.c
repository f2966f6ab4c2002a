#include "adaptive/fault_blocks.h"

#define SAMPLE_EVERY 16
#define FADING 0.95
/* What bringing in an unused page costs, measured in faults: it is loaded and evicted, and so is the page that it
 * pushes out. */
#define UNUSED_PAGE_COST 1.4
#define UNUSED_PAGE_COST_IF_COSTLY 0.7
/* A second fault in a sampled block counts only within this many ticks of the first. The clock ticks once for each page
 * in a window, and TICKS_A_FAULT times for each fault. */
#define SOON 1024
#define TICKS_A_FAULT 3

static struct fault_window block_of(uintptr_t page, int size)
{
    uintptr_t pages = (uintptr_t)SMALLEST_FAULT_BLOCK << 2 * size, first = page - page % pages;
    return (struct fault_window){first, first + pages};
}

static bool is_sampled(uintptr_t page, int size)
{
    uint32_t number = (uint32_t)(page / SMALLEST_FAULT_BLOCK >> 2 * size);
    return number * 2654435761U < UINT32_MAX / SAMPLE_EVERY;
}

bool fault_blocks_is_sampled(uintptr_t page)
{
    bool sampled = false;
    for (int size = 0; size < FAULT_BLOCK_SIZES; size++)
        sampled |= is_sampled(page, size);
    return sampled;
}

struct fault_window fault_blocks_widen(const struct fault_blocks *blocks, uintptr_t page, struct fault_window window,
                                       size_t most, bool costly)
{
    double cost = costly ? UNUSED_PAGE_COST_IF_COSTLY : UNUSED_PAGE_COST;
    for (int size = FAULT_BLOCK_SIZES - 1; size >= 0; size--) {
        const struct block_evidence *evidence = &blocks->sizes[size];
        struct fault_window block = block_of(page, size);
        if (block.end - block.first <= most && !is_sampled(page, size) &&
            evidence->later_faults > 1 + cost * evidence->unused_pages)
            return (struct fault_window){block.first < window.first ? block.first : window.first,
                                         block.end > window.end ? block.end : window.end};
    }
    return window;
}

/* The window's pages in the largest block around `page`. */
static uint64_t bits_of(struct fault_window window, uintptr_t page)
{
    struct fault_window block = block_of(page, FAULT_BLOCK_SIZES - 1);
    uint64_t from = window.first > block.first ? UINT64_MAX << (window.first - block.first) : UINT64_MAX;
    return window.end < block.end ? from & UINT64_MAX >> (block.end - window.end) : from;
}

static void note_sample(struct block_evidence *evidence, uint64_t clock, uintptr_t block, int taken, int left)
{
    for (size_t i = 0; i < FAULT_BLOCK_SAMPLES; i++) {
        if (evidence->samples[i].block == block && clock < evidence->samples[i].expiry) {
            evidence->later_faults++;
            evidence->unused_pages -= taken < evidence->unused_pages ? taken : evidence->unused_pages;
            return;
        }
    }
    if (!left)
        return;
    size_t slot = evidence->sample_count++ % FAULT_BLOCK_SAMPLES;
    evidence->samples[slot].block = block;
    evidence->samples[slot].expiry = clock + SOON;
    evidence->later_faults *= FADING;
    evidence->unused_pages = evidence->unused_pages * FADING + left;
}

void fault_blocks_note(struct fault_blocks *blocks, uintptr_t page, struct fault_window window, uint64_t evicted)
{
    blocks->clock += TICKS_A_FAULT + window.end - window.first;
    uint64_t taken = bits_of(window, page);
    for (int size = 0; size < FAULT_BLOCK_SIZES; size++) {
        if (!is_sampled(page, size))
            continue;
        struct fault_window block = block_of(page, size);
        uint64_t inside = evicted & bits_of(block, page);
        note_sample(&blocks->sizes[size], blocks->clock, block.first, __builtin_popcountll(inside & taken),
                    __builtin_popcountll(inside & ~taken));
    }
}
