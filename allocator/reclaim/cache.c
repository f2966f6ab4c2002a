/* Carries out the cache policy's decisions on the store. */
#include "allocator/space_internal.h"

/* Serving a fault takes about one unit of time, and one more for each page. With the trap and the eviction, which its
 * handler cannot time, a fault on one page takes this many. */
#define UNITS_A_LONE_FAULT 6
/* Fewer evictions say too little. */
#define LEAST_INTERVAL_PAGES 512

static void transfer_unlocked(struct space *space, struct store_transfer *transfer)
{
    os_unlock(&space->lock);
    store_transfer(transfer);
    os_lock(&space->lock);
    store_end_transfer(space->store, transfer);
}

/* Comes before each page that may go to swap, so that no thread holds the lock while it waits for the disk. */
static void make_way_to_swap(struct space *space)
{
    struct store_transfer transfer;
    while (store_is_writing(space->store))
        gate_wait(space);
    if (store_begin_write(space->store, &transfer)) {
        transfer_unlocked(space, &transfer);
        os_condition_broadcast(&space->changed);
    }
}

static int release_oldest(struct space *space)
{
    make_way_to_swap(space);
    int result = store_release_oldest(space->store);
    if (result != -ENOENT && result < 0)
        space->room.swap_error = result;
    return result;
}

static int place(struct space *space, struct page *page, struct packed_page packed, const void *bytes, unsigned flags)
{
    if (page->key)
        return store_recache(space->store, page->key, packed, bytes, flags);
    return store_put(space->store, packed, bytes, flags, &page->key);
}

int cache_put(struct space *space, struct page *page, struct packed_page packed, const void *bytes, enum keeping how)
{
    bool clean = how == KEEP_CLEAN;
    const struct store_stats *stats = store_stats(space->store);
    unsigned flags = clean && !page->key ? STORE_DISPOSABLE : 0;
    bool caches = space->config.policy != POLICY_OFF && how != KEEP_SHARED &&
                  cache_policy_admits(packed.size, PAGE_BYTES, stats->cached_pages, stats->cache_bytes);
    while (caches) {
        bool grows = cache_policy_may_grow(&space->cache_policy, stats->cache_bytes, space->room.shared_bytes);
        /* An empty cache gets no hit that could unlock it. */
        grows |= !stats->cached_pages && cache_policy_ceiling(&space->cache_policy, space->room.shared_bytes);
        int result = place(space, page, packed, bytes, flags | (grows ? STORE_MAY_GROW : 0));
        if (result != -EAGAIN && result != -ENOMEM)
            return result;
        caches = release_oldest(space) == 0;
    }
    if (!clean)
        make_way_to_swap(space);
    int result = place(space, page, packed, bytes, flags | STORE_TO_SWAP);
    if (result == 0 || clean)
        return result;
    /* With no swap to be had, memory is the only place, whatever the policy. */
    space->room.swap_error = result;
    return place(space, page, packed, bytes, STORE_MAY_GROW);
}

bool cache_give_back(struct space *space)
{
    const struct store_stats *stats = store_stats(space->store);
    for (size_t before = stats->cache_bytes; stats->cache_bytes >= before;)
        if (!store_shrink(space->store) && release_oldest(space) < 0)
            return false;
    return true;
}

void cache_empty(struct space *space)
{
    do
        make_way_to_swap(space);
    while (store_release_oldest(space->store) == 0);
}

void cache_note_hit(struct space *space, enum store_place place, uint32_t distance)
{
    space->interval.near_faults += distance < space->room.shared_bytes / PAGE_BYTES / CACHE_MARGIN_DIVISOR;
    if (place == PLACE_PROFIT) {
        space->counters.profit_hits++;
        cache_policy_profit_hit(&space->cache_policy);
    } else if (place == PLACE_EXPENSE) {
        space->counters.expense_hits++;
        if (cache_policy_expense_hit(&space->cache_policy) && !store_shrink(space->store))
            release_oldest(space);
    } else if (place == PLACE_SWAP) {
        space->counters.swap_hits++;
    }
}

int cache_get(struct space *space, const struct page *page, struct packed_page *packed, void *bytes)
{
    if (store_locate(space->store, page->key) != PLACE_SWAP)
        return store_get(space->store, page->key, packed, bytes);
    uint64_t start = os_cycles();
    struct store_transfer transfer;
    if (store_begin_read(space->store, page->key, &transfer))
        transfer_unlocked(space, &transfer);
    int result = store_get(space->store, page->key, packed, bytes);
    space->interval.swap_cycles += os_cycles() - start;
    return result;
}

void cache_review(struct space *space)
{
    const struct cache_interval *interval = &space->interval;
    size_t room = space->room.shared_bytes;
    if (space->evictions - interval->evictions_then <
        size_max(room / PAGE_BYTES / CACHE_MARGIN_DIVISOR, LEAST_INTERVAL_PAGES))
        return;
    const struct counters *counters = &space->counters;
    uint64_t now = os_cycles();
    /* With memory full, as many pages leave as come in, and only those that leave are all counted. */
    uint64_t units = counters->faults + counters->first_touches + counters->pages_evicted;
    uint64_t serving = size_minus(space->room.fault_cycles, interval->fault_cycles_then + interval->swap_cycles);
    uint64_t each = UNITS_A_LONE_FAULT * serving / (size_minus(units, interval->units_then) + 1);
    const struct store_stats *stats = store_stats(space->store);
    struct cache_costs costs = {(double)(now - interval->started), (double)(interval->near_faults * each),
                                (double)interval->swap_cycles, stats->cache_bytes, stats->swapped_bytes};
    cache_policy_review(&space->cache_policy, costs, room);
    space->interval = (struct cache_interval){now, space->room.fault_cycles, units, space->evictions, 0, 0};
}
