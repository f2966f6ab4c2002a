/* How many neighbours a fault brings in. It follows several streams of faults at once, forward and backward, and a
 * stream's window grows only while each fault lands just past the window before it, which shows that one was used. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FAULT_STREAMS 16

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
};

/* The window holds `page` and at most `most` pages. It grows faster if they are `cheap`, having no contents yet. */
struct fault_window fault_around_next(struct fault_around *around, uintptr_t page, size_t most, bool cheap);
