/* Allocators hand out aligned blocks of pages, which a program then uses together, in any order. For each of a few
 * sizes, a sample of the blocks is never brought in whole. While the faults that this causes cost more than the unused
 * pages would have, a fault in any other block brings in all of it. */
#pragma once

#include "adaptive/fault_around.h"

/* Each size is four times the one before. */
#define FAULT_BLOCK_SIZES 3
#define SMALLEST_FAULT_BLOCK 4
#define LARGEST_FAULT_BLOCK 64
#define FAULT_BLOCK_SAMPLES 16

struct block_evidence {
    struct {
        uintptr_t block;
        uint64_t expiry;
    } samples[FAULT_BLOCK_SAMPLES];
    unsigned sample_count;
    double later_faults, unused_pages; /* in sampled blocks; both fade */
};

struct fault_blocks {
    uint64_t clock;
    struct block_evidence sizes[FAULT_BLOCK_SIZES];
};

/* Widens the window of a fault to the largest block of at most `most` pages that has been paying. Faults
 * are `costly` if each takes changes of protection. */
struct fault_window fault_blocks_widen(const struct fault_blocks *blocks, uintptr_t page, struct fault_window window,
                                       size_t most, bool costly);
/* Whether fault_blocks_note will look at `evicted`, which takes time to make. */
bool fault_blocks_is_sampled(uintptr_t page);
/* For each fault on an evicted page, with its final window. `evicted` has a bit for each page of its largest block. */
void fault_blocks_note(struct fault_blocks *blocks, uintptr_t page, struct fault_window window, uint64_t evicted);
