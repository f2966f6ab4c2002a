#include "adaptive/cache_costs.h"

#include "adaptive/arithmetic.h"

/* The handler takes about one unit of time for each fault, and one more for each page. A fault on a single page costs
 * this many units in all, counting the trap and the eviction, which the handler cannot time. */
#define UNITS_A_LONE_FAULT 4
/* A read from swap costs about as much as this many such faults. */
#define FAULTS_A_SWAP_READ 10
/* An interval with fewer evictions than this is too small a sample to judge by. */
#define LEAST_INTERVAL_PAGES 512

bool cache_costs_is_near(uint32_t distance, size_t room_pages)
{
    return distance < room_pages / CACHE_MARGIN_DIVISOR;
}

bool cache_costs_is_far(uint32_t distance, size_t room_bytes, size_t cache_bytes, size_t cached_pages)
{
    size_t smaller_bytes = minus(cache_bytes, room_bytes / CACHE_MARGIN_DIVISOR);
    return (double)distance * (double)cache_bytes >= (double)cached_pages * (double)smaller_bytes;
}

bool cache_costs_are_ready(uint64_t pages_evicted, size_t room_pages)
{
    return pages_evicted >= larger(room_pages / CACHE_MARGIN_DIVISOR, LEAST_INTERVAL_PAGES);
}

struct cache_costs cache_costs_of(struct cache_interval interval, size_t cache_bytes, size_t swapped_bytes)
{
    /* Count evictions in place of pages brought in. With memory full the two are equal, and only evictions are all
     * counted. */
    uint64_t units = interval.faults + interval.pages_evicted;
    uint64_t lone_fault = UNITS_A_LONE_FAULT * minus(interval.fault_time, interval.swap_time) / (units + 1);
    return (struct cache_costs){.elapsed = (double)interval.elapsed,
                                .near_faults = (double)(interval.near_faults * lone_fault),
                                .swap_reads = (double)interval.swap_time,
                                .far_hits = (double)(interval.far_hits * FAULTS_A_SWAP_READ * lone_fault),
                                .cache_bytes = cache_bytes,
                                .swapped_bytes = swapped_bytes};
}
