/* Turns what a process has counted into the costs that cache_policy_review weighs. */
#pragma once

#include "adaptive/cache_policy.h"

#include <stdint.h>

/* What was counted since the last review. All times are in the same unit, whichever that is. */
struct cache_interval {
    uint64_t elapsed;
    uint64_t fault_time, swap_time; /* the first includes the second */
    uint64_t faults;                /* first touches included */
    uint64_t near_faults, far_hits;
    uint64_t pages_evicted;
};

/* Whether a fault is "near": its page left only `distance` evictions ago, so a little more room would have kept it. */
bool cache_costs_is_near(uint32_t distance, size_t room_pages);
/* Whether a cache that was a little smaller would have lost a page that it served after `distance` evictions. */
bool cache_costs_is_far(uint32_t distance, size_t room_bytes, size_t cache_bytes, size_t cached_pages);
/* Whether the interval is long enough to judge by. */
bool cache_costs_are_ready(uint64_t pages_evicted, size_t room_pages);
struct cache_costs cache_costs_of(struct cache_interval interval, size_t cache_bytes, size_t swapped_bytes);
