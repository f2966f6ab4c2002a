#include "allocator/reclaim/victims.h"

#include "allocator/pages/copies.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/threads.h"
#include "allocator/reclaim/cache.h"

static struct coldness coldness;

void victims_start(void)
{
    coldness.oldest_first = space_config()->traits.evicts_oldest_first;
}

enum page_queue victims_queue_for(struct page *page, struct arrival arrival)
{
    enum page_queue queue = coldness_admit(&coldness, &page->warmth, arrival, pages_count_open());
    /* A file's pages leave in order, as the page cache lets go only of whole folios. */
    return page->flags & PAGE_OF_FILE ? QUEUE_MAIN : queue;
}

static void spare_pinned(void *context, struct span span)
{
    struct batch *batch = context;
    for (struct victim *victim = batch->victims; victim < batch->victims + batch->count; victim++)
        victim->spared |= span_holds(span, victim->address);
}

void victims_put_back(const struct victim *victim)
{
    pages_enqueue(victim->address, victim->page, victim->frozen ? PAGE_CLEAN : PAGE_RESIDENT, QUEUE_MAIN);
}

static void insert_by_address(struct batch *batch, struct victim victim)
{
    size_t at = batch->count++;
    for (; at && batch->victims[at - 1].address > victim.address; at--)
        batch->victims[at] = batch->victims[at - 1];
    batch->victims[at] = victim;
}

/* A page that has reached the main queue may stay long, so a copy of it in the cache is no longer worth the room. */
static void note_stay(struct page *page)
{
    if ((page->flags & PAGE_BET) && page->key && !store_in_swap(copies_store(), page->key)) {
        copies_drop(page);
        read_only_note_stay(cache_bets());
    }
}

static void add(struct batch *batch, uintptr_t address, struct page *page)
{
    const struct region *region = batch->count ? batch->victims[batch->count - 1].region : NULL;
    if (!region || !span_holds(region->span, address))
        region = regions_find(address);
    struct victim victim = {address, page, region, .frozen = page->state == PAGE_CLEAN};
    victim.clean =
        (victim.frozen && (page->key || region->kind != REGION_ANONYMOUS)) || region->kind == REGION_SHARED_FILE;
    victim.shared = page->flags & PAGE_FORKED;
    pages_set_state(address, page, PAGE_EVICTING);
    insert_by_address(batch, victim);
}

static void age(void)
{
    uintptr_t address;
    for (enum page_queue queue = QUEUE_NEW; queue < QUEUE_MAIN; queue++) {
        size_t capacity = coldness_capacity(queue, pages_count_open());
        for (struct page *page; pages_queued()[queue] > capacity && (page = pages_dequeue(queue, &address));) {
            if (queue + 1 == QUEUE_MAIN)
                note_stay(page);
            pages_enqueue(address, page, page->state, queue + 1);
        }
    }
}

/* Fills the batch from the queues. `*budget` bounds the pages looked at. */
static void gather(struct batch *batch, size_t *budget, unsigned round)
{
    age();
    enum page_queue queue = coldness_choose(&coldness, pages_queued(), space_config()->batch_pages);
    /* Pinned pages go back to the main queue, so after a round that evicted nothing, try the other queues first. */
    if (round)
        queue = pages_queued()[QUEUE_RECENT] ? QUEUE_RECENT : pages_queued()[QUEUE_NEW] ? QUEUE_NEW : QUEUE_MAIN;
    for (unsigned empty = 0; batch->count < space_config()->batch_pages && *budget;) {
        uintptr_t address;
        struct page *page = pages_dequeue(queue, &address);
        if (!page) {
            queue = (queue + PAGE_QUEUES - 1) % PAGE_QUEUES;
            *budget = ++empty < PAGE_QUEUES ? *budget : 0;
            continue;
        }
        if (space_config()->traits.spares_warm_pages && coldness_spares(&coldness, &page->warmth)) {
            pages_enqueue(address, page, page->state, QUEUE_MAIN);
            continue;
        }
        --*budget;
        add(batch, address, page);
    }
}

static void put_back_pinned(struct batch *batch)
{
    if (!batch->count)
        return;
    struct span bounds = {batch->victims[0].address, batch->victims[batch->count - 1].address + PAGE_BYTES};
    pins_visit(threads_pins(), bounds, true, spare_pinned, batch);
    size_t kept = 0;
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->victims[i].spared)
            victims_put_back(&batch->victims[i]);
        else
            batch->victims[kept++] = batch->victims[i];
    }
    batch->count = kept;
}

void victims_choose(struct batch *batch, size_t *budget, unsigned round)
{
    batch->count = 0;
    gather(batch, budget, round);
    put_back_pinned(batch);
}

void victims_take(struct batch *batch, const uintptr_t *addresses, size_t count)
{
    batch->count = 0;
    for (size_t i = 0; i < count && batch->count < space_config()->batch_pages; i++)
        if (pages_is_open(addresses[i], false))
            add(batch, addresses[i], pages_find(addresses[i]));
    put_back_pinned(batch);
}
