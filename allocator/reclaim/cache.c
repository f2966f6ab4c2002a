#include "allocator/reclaim/cache.h"

#include "adaptive/cache_costs.h"
#include "allocator/base/config.h"
#include "allocator/base/gate.h"
#include "allocator/job/parking.h"
#include "allocator/job/tally.h"
#include "allocator/pages/copies.h"

static struct {
    struct cache_policy sizing;
    struct clean_policy clean;
    struct read_only bets;
    size_t room_bytes;
    int swap_error;
    struct cache_interval so_far, at_review; /* running totals, whose difference is the interval under way */
} cache;

void cache_start(void)
{
    const struct space_config *config = space_config();
    cache.sizing = (struct cache_policy){.kind = config->policy, .static_bytes = config->static_bytes};
    cache.clean.choice = config->clean_pages;
}

void cache_set_room(size_t bytes)
{
    cache.room_bytes = bytes;
}

size_t cache_room_bytes(void)
{
    return cache.room_bytes;
}

static size_t room_pages(void)
{
    return cache.room_bytes / PAGE_BYTES;
}

const struct cache_policy *cache_sizing(void)
{
    return &cache.sizing;
}

struct read_only *cache_bets(void)
{
    return &cache.bets;
}

int cache_swap_error(void)
{
    return cache.swap_error;
}

bool cache_wants_clean_page(void)
{
    return clean_policy_compresses(&cache.clean, room_pages());
}

void cache_note_clean_hit(void)
{
    clean_policy_reclaimed(&cache.clean, room_pages());
}

void cache_note_clean_miss(uint32_t distance)
{
    clean_policy_missed(&cache.clean, distance, room_pages());
}

static void transfer_unlocked(struct store_transfer *transfer)
{
    gate_unlock();
    store_transfer(transfer);
    gate_lock();
    store_end_transfer(copies_store(), transfer);
}

/* Comes before each page that may go to swap, so that no thread holds the lock while it waits for the disk. */
static void make_way_to_swap(void)
{
    struct store_transfer transfer;
    while (store_is_writing(copies_store()))
        gate_wait();
    if (store_begin_write(copies_store(), &transfer)) {
        transfer_unlocked(&transfer);
        gate_broadcast();
    }
}

static int release_oldest(void)
{
    make_way_to_swap();
    int result = store_release_oldest(copies_store());
    if (result != -ENOENT && result < 0)
        cache.swap_error = result;
    return result;
}

static bool is_cached(const struct page *page)
{
    enum store_place place =
        page->state == PAGE_EVICTED && page->key ? store_locate(copies_store(), page->key) : PLACE_NOWHERE;
    return place == PLACE_EXPENSE || place == PLACE_PROFIT;
}

bool cache_release(const struct page *page)
{
    if (!is_cached(page))
        return false;
    make_way_to_swap();
    return is_cached(page) && store_release(copies_store(), page->key) == 0;
}

static int place(struct page *page, struct packed_page packed, const void *bytes, unsigned flags)
{
    if (page->key)
        return store_recache(copies_store(), page->key, packed, bytes, flags);
    return store_put(copies_store(), packed, bytes, flags, &page->key);
}

int cache_put(struct page *page, struct packed_page packed, const void *bytes, enum keeping how)
{
    bool clean = how == KEEP_CLEAN;
    const struct store_stats *stats = copies_stats();
    unsigned flags = clean && !page->key ? STORE_DISPOSABLE : 0;
    bool caches = space_config()->traits.compresses && how != KEEP_SHARED && !parking_holds_self() &&
                  cache_policy_admits(packed.size, PAGE_BYTES, stats->cached_pages, stats->cache_bytes);
    while (caches) {
        bool grows = cache_policy_may_grow(&cache.sizing, stats->cache_bytes, cache.room_bytes);
        /* An empty cache gets no hits that could unlock its growth, so it may always grow. */
        grows |= !stats->cached_pages && cache_policy_ceiling(&cache.sizing, cache.room_bytes);
        int result = place(page, packed, bytes, flags | (grows ? STORE_MAY_GROW : 0));
        if (result != -EAGAIN && result != -ENOMEM)
            return result;
        caches = release_oldest() == 0;
    }
    if (!clean)
        make_way_to_swap();
    int result = place(page, packed, bytes, flags | STORE_TO_SWAP);
    if (result == 0 || clean)
        return result;
    /* With no swap to be had, memory is the only place, whatever the policy. */
    cache.swap_error = result;
    return place(page, packed, bytes, STORE_MAY_GROW);
}

bool cache_give_back(void)
{
    const struct store_stats *stats = copies_stats();
    for (size_t before = stats->cache_bytes; stats->cache_bytes >= before;)
        if (!store_shrink(copies_store()) && release_oldest() < 0)
            return false;
    return true;
}

void cache_empty(void)
{
    do
        make_way_to_swap();
    while (store_release_oldest(copies_store()) == 0);
}

void cache_note_hit(enum store_place place, uint32_t distance)
{
    cache.so_far.near_faults += cache_costs_is_near(distance, room_pages());
    if (place == PLACE_PROFIT || place == PLACE_EXPENSE)
        cache.so_far.far_hits +=
            cache_costs_is_far(distance, cache.room_bytes, copies_stats()->cache_bytes, copies_stats()->cached_pages);
    if (place == PLACE_PROFIT) {
        tally_counters()->profit_hits++;
        cache_policy_profit_hit(&cache.sizing);
    } else if (place == PLACE_EXPENSE) {
        tally_counters()->expense_hits++;
        if (cache_policy_expense_hit(&cache.sizing) && !store_shrink(copies_store()))
            release_oldest();
    } else if (place == PLACE_SWAP) {
        tally_counters()->swap_hits++;
    }
}

int cache_get(const struct page *page, struct packed_page *packed, void *bytes)
{
    if (store_locate(copies_store(), page->key) != PLACE_SWAP)
        return store_get(copies_store(), page->key, packed, bytes);
    uint64_t start = os_cycles();
    struct store_transfer transfer;
    if (store_begin_read(copies_store(), page->key, &transfer))
        transfer_unlocked(&transfer);
    int result = store_get(copies_store(), page->key, packed, bytes);
    cache.so_far.swap_time += os_cycles() - start;
    return result;
}

void cache_review(void)
{
    const struct counters *counters = tally_counters();
    const struct cache_interval *then = &cache.at_review;
    if (!cache_costs_are_ready(counters->pages_evicted - then->pages_evicted, room_pages()))
        return;
    struct cache_interval now = cache.so_far;
    now.elapsed = os_cycles();
    now.fault_time = tally_fault_cycles();
    now.faults = counters->faults + counters->first_touches;
    now.pages_evicted = counters->pages_evicted;
    struct cache_interval interval = {
        .elapsed = now.elapsed - then->elapsed,
        .fault_time = now.fault_time - then->fault_time,
        .swap_time = now.swap_time - then->swap_time,
        .faults = now.faults - then->faults,
        .near_faults = now.near_faults - then->near_faults,
        .far_hits = now.far_hits - then->far_hits,
        .pages_evicted = now.pages_evicted - then->pages_evicted,
    };
    const struct store_stats *stats = copies_stats();
    cache_policy_review(&cache.sizing, cache_costs_of(interval, stats->cache_bytes, stats->swapped_bytes),
                        cache.room_bytes);
    cache.at_review = now;
}

/* The child's counters start at zero. */
void cache_after_fork(void)
{
    cache.so_far = (struct cache_interval){0};
    cache.at_review = (struct cache_interval){.elapsed = cache.at_review.elapsed};
}
