/* Turns what a process has counted into the costs that cache_policy_review weighs. */
#pragma once

#include "adaptive/cache_policy.h"

#include <stdint.h>

/* Since the last review. Times are in any one unit. */
struct cache_interval {
    uint64_t elapsed;
    uint64_t fault_time, swap_time; /* the first includes the second */
    uint64_t faults;                /* first touches included */
    uint64_t near_faults;
    uint64_t pages_evicted;
};

/* Whether a little more room for open pages would have spared a fault that came `distance` evictions after its own. */
bool cache_costs_is_near(uint32_t distance, size_t room_pages);
/* Whether the interval is long enough to judge by. */
bool cache_costs_are_ready(uint64_t pages_evicted, size_t room_pages);
struct cache_costs cache_costs_of(struct cache_interval interval, size_t cache_bytes, size_t swapped_bytes);
