/* Takes a batch of cold pages away: choose, freeze, compress, store, close, release. A frame is released only once the
 * page's copy is in the store. */
#include "allocator/space_internal.h"

#include <string.h>

struct victim {
    uintptr_t address;
    struct page *page;
    const struct region *region;
    bool clean;  /* has a copy, or is its file's */
    bool frozen; /* writes to it fault already */
    bool shared; /* with another process */
    bool packs;  /* goes through the codec */
    bool spared; /* stays after all */
};

struct batch {
    size_t count;
    struct victim victims[MOST_BATCH_PAGES];
};

static void spare_pinned(void *context, struct span span)
{
    struct batch *batch = context;
    for (struct victim *victim = batch->victims; victim < batch->victims + batch->count; victim++)
        victim->spared |= span_holds(span, victim->address);
}

static void put_back(struct space *space, const struct victim *victim)
{
    pages_enqueue(space, victim->address, victim->page, victim->frozen ? PAGE_CLEAN : PAGE_RESIDENT, QUEUE_MAIN);
}

static void insert_by_address(struct batch *batch, struct victim victim)
{
    size_t at = batch->count++;
    for (; at && batch->victims[at - 1].address > victim.address; at--)
        batch->victims[at] = batch->victims[at - 1];
    batch->victims[at] = victim;
}

/* A page that has reached the main queue may stay long, so a copy of it in the cache is no longer worth the room. */
static void note_stay(struct space *space, struct page *page)
{
    if ((page->flags & PAGE_BET) && page->key && !store_in_swap(space->store, page->key)) {
        pages_drop_copy(space, page);
        read_only_note_stay(&space->read_only);
    }
}

static void age(struct space *space)
{
    uintptr_t address;
    for (enum page_queue queue = QUEUE_NEW; queue < QUEUE_MAIN; queue++) {
        size_t capacity = coldness_capacity(queue, open_pages(space));
        for (struct page *page; space->queued[queue] > capacity && (page = pages_dequeue(space, queue, &address));) {
            if (queue + 1 == QUEUE_MAIN)
                note_stay(space, page);
            pages_enqueue(space, address, page, page->state, queue + 1);
        }
    }
}

/* Fills the batch from the queues. `*budget` bounds the pages looked at. */
static void gather(struct space *space, struct batch *batch, size_t *budget, unsigned round)
{
    age(space);
    enum page_queue queue = coldness_choose(&space->coldness, space->queued, space->batch_pages);
    /* Pinned pages go back to the main queue, so after a fruitless round that one comes last. */
    if (round)
        queue = space->queued[QUEUE_RECENT] ? QUEUE_RECENT : space->queued[QUEUE_NEW] ? QUEUE_NEW : QUEUE_MAIN;
    const struct region *region = NULL;
    for (unsigned empty = 0; batch->count < space->batch_pages && *budget;) {
        uintptr_t address;
        struct page *page = pages_dequeue(space, queue, &address);
        if (!page) {
            queue = (queue + PAGE_QUEUES - 1) % PAGE_QUEUES;
            *budget = ++empty < PAGE_QUEUES ? *budget : 0;
            continue;
        }
        if (!space->config.stress && coldness_spares(&space->coldness, &page->warmth)) {
            pages_enqueue(space, address, page, page->state, QUEUE_MAIN);
            continue;
        }
        --*budget;
        if (!region || !span_holds(region->span, address))
            region = region_map_find(&space->regions, address);
        struct victim victim = {address, page, region, .frozen = page->state == PAGE_CLEAN};
        victim.clean =
            (victim.frozen && (page->key || region->kind != REGION_ANONYMOUS)) || region->kind == REGION_SHARED_FILE;
        victim.shared = page->flags & PAGE_FORKED;
        pages_set_state(space, address, page, PAGE_EVICTING);
        insert_by_address(batch, victim);
    }
}

static void choose(struct space *space, struct batch *batch, size_t *budget, unsigned round)
{
    batch->count = 0;
    gather(space, batch, budget, round);
    if (!batch->count)
        return;
    struct span bounds = {batch->victims[0].address, batch->victims[batch->count - 1].address + PAGE_BYTES};
    pins_visit(space->pin_sets, bounds, true, spare_pinned, batch);
    spare_pinned(batch, space->held);
    size_t kept = 0;
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->victims[i].spared)
            put_back(space, &batch->victims[i]);
        else
            batch->victims[kept++] = batch->victims[i];
    }
    batch->count = kept;
}

static bool needs_packing(struct space *space, const struct victim *victim)
{
    if (!victim->clean)
        return true;
    store_key key = victim->page->key;
    if (space->config.policy == POLICY_OFF || (key && store_locate(space->store, key) != PLACE_SWAP))
        return false;
    if (!key && !file_pages_cacheable(space, victim->region))
        return false;
    return clean_policy_compresses(&space->clean_policy, space->room.shared_bytes / PAGE_BYTES);
}

/* The number of victims from `first` on that one system call can treat alike. */
static size_t run_length(const struct batch *batch, size_t first, struct span *span)
{
    const struct victim *head = &batch->victims[first];
    size_t count = 1;
    while (first + count < batch->count && head[count].address == head->address + count * PAGE_BYTES &&
           head[count].region == head->region && head[count].frozen == head->frozen &&
           head[count].spared == head->spared)
        count++;
    *span = span_of_pages(head->address, count * PAGE_BYTES);
    return count;
}

static void spare_run(struct victim *victims, size_t count)
{
    for (size_t i = 0; i < count; i++)
        victims[i].spared = true;
}

static void freeze_dirty(struct space *space, struct batch *batch)
{
    struct span span;
    for (size_t i = 0, count; i < batch->count; i += count) {
        struct victim *head = &batch->victims[i];
        count = run_length(batch, i, &span);
        if (!head->frozen && head->region->kind != REGION_SHARED_FILE &&
            engine_of(space, head->region)->freeze(&space->context, span, head->region->prot) < 0)
            spare_run(head, count);
    }
}

static void pack(struct space *space, struct workspace *workspace, struct batch *batch)
{
    uint32_t offset = 0;
    for (size_t i = 0; i < batch->count; i++) {
        struct victim *victim = &batch->victims[i];
        const void *bytes = (const void *)victim->address;
        if (!victim->packs || victim->spared)
            continue;
        /* A file may have been cut short under its pages, and the program may have made its own unreadable. */
        bool of_file = victim->region->kind != REGION_ANONYMOUS;
        if (of_file || !(victim->region->prot & (PROT_READ | PROT_WRITE))) {
            bytes = workspace->pages[0];
            if (engine_read(&space->context, span_of_pages(victim->address, 1), workspace->pages[0]) < 0) {
                victim->packs = false;
                victim->spared = !victim->clean;
                continue;
            }
        }
        victim->shared = victim->shared && sharing_continues(space, victim->address);
        struct packed_page packed = {PAGE_BYTES, FORMAT_RAW};
        if (space->config.policy == POLICY_OFF)
            memcpy(workspace->packed_bytes + offset, bytes, PAGE_BYTES);
        else
            packed = codec_pack(workspace->codec, bytes, of_file, workspace->packed_bytes + offset);
        workspace->parcels[i] = (struct parcel){packed, offset};
        offset += packed.size;
    }
}

static void store(struct space *space, const struct workspace *workspace, struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        struct victim *victim = &batch->victims[i];
        if (!victim->packs || victim->spared)
            continue;
        const struct parcel *parcel = &workspace->parcels[i];
        enum keeping how = victim->clean ? KEEP_CLEAN : victim->shared ? KEEP_SHARED : KEEP_DIRTY;
        int result = cache_put(space, victim->page, parcel->packed, workspace->packed_bytes + parcel->offset, how);
        victim->spared = result < 0 && !victim->clean;
        if (result == 0 && space->config.policy != POLICY_OFF) {
            space->counters.pages_compressed++;
            space->counters.bytes_compressed_to += parcel->packed.size;
            space->counters.file_pages_compressed +=
                (victim->page->flags & (PAGE_OF_FILE | PAGE_MODIFIED)) == PAGE_OF_FILE;
        }
    }
}

static void close_and_release(struct space *space, struct batch *batch)
{
    struct span spans[MOST_BATCH_PAGES], span;
    const struct region *regions[MOST_BATCH_PAGES];
    size_t closed = 0;
    for (size_t i = 0, count; i < batch->count; i += count) {
        struct victim *head = &batch->victims[i];
        const struct engine *engine = engine_of(space, head->region);
        count = run_length(batch, i, &span);
        if (!head->spared && engine->close(&space->context, span) == 0) {
            regions[closed] = head->region;
            spans[closed++] = span;
            continue;
        }
        spare_run(head, count);
        if (!head->frozen)
            engine->thaw(&space->context, span, head->region->prot);
    }
    engine_discard(&space->context, spans, closed);
    for (size_t i = 0; i < closed; i++)
        file_pages_drop_cache(space, regions[i], spans[i]);
}

static size_t settle(struct space *space, const struct batch *batch)
{
    size_t evicted = 0;
    for (const struct victim *victim = batch->victims; victim < batch->victims + batch->count; victim++) {
        struct page *page = victim->page;
        if (victim->spared) {
            if (!victim->clean)
                pages_drop_copy(space, page);
            put_back(space, victim);
            continue;
        }
        pages_set_state(space, victim->address, page, PAGE_EVICTED);
        page->stamp = space->evictions++;
        sharing_end(space, page);
        space->counters.clean_pages_dropped += !victim->packs;
        evicted++;
    }
    for (const struct victim *victim = batch->victims; victim < batch->victims + batch->count; victim++)
        if (!victim->spared && (victim->page->flags & PAGE_OVERLAID))
            file_pages_lift_overlay(space, victim->region, victim->address);
    space->counters.pages_evicted += evicted;
    sharing_note_store_use(space, evicted);
    os_condition_broadcast(&space->changed);
    return evicted;
}

size_t evict_batch(struct space *space, struct workspace *workspace)
{
    struct batch batch;
    size_t evicted = 0;
    size_t budget = space->pages_in[PAGE_RESIDENT] + space->pages_in[PAGE_CLEAN];
    for (unsigned round = 0; budget && !evicted; round++) {
        choose(space, &batch, &budget, round);
        if (!batch.count)
            continue;
        for (size_t i = 0; i < batch.count; i++)
            batch.victims[i].packs = needs_packing(space, &batch.victims[i]);
        os_unlock(&space->lock);
        if (!space->context.alone || workspace->beside_program)
            freeze_dirty(space, &batch);
        pack(space, workspace, &batch);
        os_lock(&space->lock);
        store(space, workspace, &batch);
        os_unlock(&space->lock);
        close_and_release(space, &batch);
        os_lock(&space->lock);
        evicted = settle(space, &batch);
    }
    return evicted;
}
