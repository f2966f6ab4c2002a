/* How many neighbours a fault brings in. It follows several streams of faults at once, forward and backward, and a
 * stream's window grows only while each fault lands just past the window before it, which shows that one was used.
 *
 * Allocators also hand out small aligned blocks of pages, which a program then uses together, in any order. A sample of
 * blocks is always served a page at a time, and while their other pages soon fault too, the rest come in whole. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FAULT_STREAMS 16
#define FAULT_BLOCK_PAGES 4

/* Page numbers, half open. */
struct fault_window {
    uintptr_t first, end;
};

struct fault_stream {
    struct fault_window window;
    uint32_t last_used;
    uint16_t steps; /* sequential faults so far */
    int8_t direction;
};

struct fault_around {
    struct fault_stream streams[FAULT_STREAMS];
    uint32_t clock;
    uintptr_t sampled[FAULT_STREAMS]; /* the latest sampled blocks */
    unsigned samples;
    double siblings, siblings_used; /* both fade */
};

/* The window holds `page` and at most `most` pages. It grows faster if they are `cheap`, having no contents yet. */
struct fault_window fault_around_next(struct fault_around *around, uintptr_t page, size_t most, bool cheap);
/* For a window of evicted pages: widens it to its block, if that has been paying. `siblings` counts the other evicted
 * pages of the block that the window leaves out. */
struct fault_window fault_around_widen(struct fault_around *around, uintptr_t page, struct fault_window window,
                                       unsigned siblings);
