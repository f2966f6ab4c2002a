/* Tells a process that gets almost nothing done from one that is merely slowed, or passing once over its data. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Totals since the process began. */
struct progress {
    uint64_t nanoseconds, fault_nanoseconds;
    uint64_t faults, pages_faulted_in, swap_hits;
};

struct thrashing {
    struct progress window_start;
};

bool thrashing_detect(struct thrashing *thrashing, struct progress now, size_t needed_pages);
