#include "allocator/fault/window.h"

#include "adaptive/fault_blocks.h"
#include "adaptive/fault_clusters.h"
#include "allocator/fault/read_ahead.h"
#include "allocator/job/parking.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/splits.h"
#include "allocator/reclaim/move_out.h"

/* When mappings run short, a fault closes a gap of up to this many pages to an open neighbour. */
#define LONGEST_BRIDGE 16

static struct fault_around streams;
static struct fault_blocks blocks;
static struct fault_clusters clusters;

static struct span bridged(struct span window)
{
    for (size_t gap = 0; gap <= LONGEST_BRIDGE * PAGE_BYTES && gap < window.start; gap += PAGE_BYTES) {
        if (pages_is_open(window.start - gap - PAGE_BYTES, false))
            return (struct span){window.start - gap, window.end};
        if (pages_is_open(window.end + gap, false))
            return (struct span){window.start, window.end + gap};
    }
    return window;
}

static bool is_stored(uintptr_t address)
{
    const struct page *page = pages_find(address);
    return page && page->key && page->state == PAGE_EVICTED;
}

/* A bit for each evicted page of the largest block around `page`. */
static uint64_t evicted_around(uintptr_t page)
{
    uint64_t evicted = 0;
    for (uintptr_t i = 0, first = page - page % LARGEST_FAULT_BLOCK; i < LARGEST_FAULT_BLOCK; i++)
        evicted |= (uint64_t)(pages_state((first + i) << PAGE_BITS) == PAGE_EVICTED) << i;
    return evicted;
}

static struct fault_window widen(uintptr_t page, struct fault_window window, bool costly)
{
    if (pages_state(page << PAGE_BITS) != PAGE_EVICTED)
        return fault_blocks_widen(&blocks, page, window, SMALLEST_FAULT_BLOCK, costly);
    window = fault_blocks_widen(&blocks, page, window, space_config()->batch_pages, costly);
    uint64_t evicted = fault_blocks_is_sampled(page) ? evicted_around(page) : 0;
    fault_blocks_note(&blocks, page, window, evicted);
    return window;
}

static enum cluster_source source_of(const struct region *region, uintptr_t address)
{
    if (!is_stored(address))
        return region->kind == REGION_ANONYMOUS ? CLUSTER_OF_ZEROS : CLUSTER_OF_A_FILE;
    return store_locate(copies_store(), pages_find(address)->key) == PLACE_SWAP ? CLUSTER_IN_SWAP
                                                                                : CLUSTER_IN_THE_CACHE;
}

/* A cluster is more than a small process should take in at once. */
static struct span with_busy_cluster(const struct region *region, uintptr_t address, struct span window)
{
    /* A page that comes in either adds to the open ones, or follows an eviction. */
    struct cluster_fault fault = {address >> PAGE_BITS, pages_eviction_count() + (uint32_t)pages_count_open(),
                                  pages_count_open(), source_of(region, address), engine_of(region)->by_protection};
    if (!space_config()->traits.faults_around_stored || 2 * space_config()->batch_pages < FAULT_CLUSTER_PAGES ||
        !fault_clusters_note(&clusters, fault))
        return window;
    size_t bytes = FAULT_CLUSTER_PAGES * PAGE_BYTES;
    return span_hull(window, span_of_pages(address - address % bytes, bytes));
}

/* The pages around this one that left with it when the process was parked. */
static struct span moved_out_run(uintptr_t address)
{
    size_t run_bytes = space_config()->batch_pages * PAGE_BYTES;
    struct span run = span_of_pages(address, 1);
    while (run.start % run_bytes && move_out_took(pages_find(run.start - PAGE_BYTES)))
        run.start -= PAGE_BYTES;
    while (run.end % run_bytes && move_out_took(pages_find(run.end)))
        run.end += PAGE_BYTES;
    return run;
}

static struct span span_of(struct fault_window window)
{
    return (struct span){window.first << PAGE_BITS, window.end << PAGE_BITS};
}

static struct span likely_needed(const struct region *region, const struct demand *demand)
{
    struct span span = read_ahead_withdraw(demand->page);
    if (!span_is_empty(span))
        return span;
    uintptr_t page = demand->page >> PAGE_BITS;
    bool fresh = pages_state(demand->page) == PAGE_UNTOUCHED;
    struct fault_window window = fault_around_next(&streams, page, space_config()->batch_pages, fresh);
    span = span_of(fresh ? window : widen(page, window, engine_of(region)->by_protection));
    return span_bytes(span) <= SMALLEST_FAULT_BLOCK * PAGE_BYTES ? with_busy_cluster(region, demand->page, span) : span;
}

struct span window_for(const struct region *region, struct demand *demand)
{
    struct span span = span_of_pages(demand->page, 1);
    /* Keeping their copies in swap would cost a trap for each page that is written. */
    if (region->kind == REGION_ANONYMOUS && move_out_took(pages_find(demand->page)) && !parking_holds_self()) {
        demand->after_parking = demand->writing = true;
        return moved_out_run(demand->page);
    }
    if (space_config()->traits.faults_around_stored || !is_stored(demand->page))
        span = likely_needed(region, demand);
    /* Opening a neighbour for writing would mark it modified and detach it from its file, so open only this page. */
    if (demand->writing && region->kind == REGION_PRIVATE_FILE)
        return span_of_pages(demand->page, 1);
    demand->alone = span_bytes(span) == PAGE_BYTES;
    if (engine_of(region)->by_protection && 8 * splits_count() > 7 * splits_most())
        return bridged(span);
    /* When a stored page comes back, bring in only those neighbours that are stored too. Its reuse is no sign that
     * untouched pages will be needed. */
    demand->stored_only = region->kind == REGION_ANONYMOUS && is_stored(demand->page);
    if (demand->stored_only)
        read_ahead_follow(span, demand->writing);
    return span;
}
