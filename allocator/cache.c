/* Carries out the cache policy's decisions on the store. */
#include "allocator/space_internal.h"

/* Compressed pages above this size would waste the rest of their cell, and gain little. */
#define WORTH_CACHING (PAGE_BYTES * 7 / 8)

static int release_oldest(struct space *space)
{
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
    bool caches = space->config.policy != POLICY_OFF && packed.size <= WORTH_CACHING && how != KEEP_SHARED;
    while (caches) {
        bool grows = cache_policy_may_grow(&space->cache_policy, stats->cache_bytes, space->room.shared_bytes);
        /* An empty cache gets no hit that could unlock it. */
        grows |= !stats->cached_pages && cache_policy_ceiling(&space->cache_policy, space->room.shared_bytes);
        int result = place(space, page, packed, bytes, flags | (grows ? STORE_MAY_GROW : 0));
        if (result != -EAGAIN && result != -ENOMEM)
            return result;
        caches = release_oldest(space) == 0;
    }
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

void cache_note_hit(struct space *space, enum store_place place)
{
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
