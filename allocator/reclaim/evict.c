#include "allocator/reclaim/evict.h"

#include "allocator/base/gate.h"
#include "allocator/engine/markers.h"
#include "allocator/job/tally.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/marking.h"
#include "allocator/pages/pagemap.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/sharing.h"
#include "allocator/pages/solo.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/victims.h"

#include <string.h>
#include <sys/mman.h>

/* How much of the average length of a run each batch makes up. */
#define RUN_LENGTH_WEIGHT 0.05

static double run_pages = MOST_BATCH_PAGES;

static bool needs_packing(const struct victim *victim)
{
    if (!victim->clean)
        return true;
    store_key key = victim->page->key;
    if (!space_config()->traits.compresses || (key && store_locate(copies_store(), key) != PLACE_SWAP))
        return false;
    bool caches_files = space_config()->traits.takes_over_files || space_config()->clean_pages == CLEAN_ALWAYS;
    if (!key && !(caches_files && file_pages_cacheable(victim->region)))
        return false;
    return cache_wants_clean_page();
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

/* A debugger or a probe writes to code with no fault of ours, and may do so again while the page is closed. */
static void spare_written_code(struct batch *batch)
{
    struct span span;
    for (size_t i = 0, count; i < batch->count; i += count) {
        struct victim *head = &batch->victims[i];
        uint64_t entries[MOST_BATCH_PAGES];
        count = run_length(batch, i, &span);
        if (!(head->region->flags & REGION_PAGED_CODE))
            continue;
        bool is_known = pagemap_read(span.start, count, entries);
        for (size_t k = 0; k < count; k++)
            head[k].spared |=
                !is_known || ((entries[k] & (PAGEMAP_PRESENT | PAGEMAP_SWAPPED)) && !(entries[k] & PAGEMAP_OF_FILE));
    }
}

static void freeze_dirty(struct batch *batch)
{
    struct span span;
    for (size_t i = 0, count; i < batch->count; i += count) {
        struct victim *head = &batch->victims[i];
        count = run_length(batch, i, &span);
        if (!head->frozen && head->region->kind != REGION_SHARED_FILE &&
            engine_of(head->region)->freeze(span, head->region->prot) < 0)
            spare_run(head, count);
    }
}

static void pack(struct workspace *workspace, struct batch *batch)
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
            if (engine_read(span_of_pages(victim->address, 1), workspace->pages[0]) < 0) {
                victim->packs = false;
                victim->spared = !victim->clean;
                continue;
            }
        }
        victim->shared = victim->shared && sharing_continues(victim->address);
        struct packed_page packed = {PAGE_BYTES, FORMAT_RAW};
        if (!space_config()->traits.compresses)
            memcpy(workspace->packed_bytes + offset, bytes, PAGE_BYTES);
        else
            packed = codec_pack(workspace->codec, bytes, of_file, workspace->packed_bytes + offset);
        workspace->parcels[i] = (struct parcel){packed, offset};
        offset += packed.size;
    }
}

static void store_victims(const struct workspace *workspace, struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        struct victim *victim = &batch->victims[i];
        if (!victim->packs || victim->spared)
            continue;
        const struct parcel *parcel = &workspace->parcels[i];
        enum keeping how = victim->clean ? KEEP_CLEAN : victim->shared ? KEEP_SHARED : KEEP_DIRTY;
        int result = cache_put(victim->page, parcel->packed, workspace->packed_bytes + parcel->offset, how);
        victim->spared = result < 0 && !victim->clean;
        if (result == 0 && (victim->page->flags & PAGE_MODIFIED))
            file_pages_note_stored(victim->region);
        if (result == 0 && space_config()->traits.compresses) {
            tally_counters()->pages_compressed++;
            tally_counters()->bytes_compressed_to += parcel->packed.size;
            tally_counters()->file_pages_compressed +=
                (victim->page->flags & (PAGE_OF_FILE | PAGE_MODIFIED)) == PAGE_OF_FILE;
        }
    }
}

static bool close_by_marker(const struct batch *batch, struct victim *head, struct span span)
{
    if (!batch->by_markers || head->spared || head->frozen || head->region->kind != REGION_ANONYMOUS ||
        !(head->region->prot & PROT_WRITE))
        return false;
    /* The call may have done a part. Closing by protection is still right, as the copies are in the store. */
    if (markers_set(span) < 0) {
        if (engine_mprotect.close(span) < 0)
            os_die("cannot close evicted pages");
        markers_clear(span);
        return false;
    }
    for (size_t i = 0; i < span_bytes(span) / PAGE_BYTES; i++)
        head[i].marked = true;
    return true;
}

static void close_and_release(struct batch *batch)
{
    struct span spans[MOST_BATCH_PAGES] = {0}, span;
    const struct region *regions[MOST_BATCH_PAGES];
    size_t closed = 0;
    for (size_t i = 0, count; i < batch->count; i += count) {
        struct victim *head = &batch->victims[i];
        const struct engine *engine = engine_of(head->region);
        count = run_length(batch, i, &span);
        batch->runs++;
        if (close_by_marker(batch, head, span))
            continue;
        if (!head->spared && engine->close(span) == 0) {
            regions[closed] = head->region;
            spans[closed++] = span;
            continue;
        }
        spare_run(head, count);
        if (!head->frozen)
            engine->thaw(span, head->region->prot);
    }
    engine_discard(spans, closed);
    for (size_t i = 0; i < closed && space_config()->traits.takes_over_files; i++)
        file_pages_drop_cache(regions[i], spans[i]);
}

static size_t settle(const struct batch *batch)
{
    size_t evicted = 0;
    for (const struct victim *victim = batch->victims; victim < batch->victims + batch->count; victim++) {
        struct page *page = victim->page;
        if (victim->spared) {
            if (!victim->clean)
                copies_drop(page);
            victims_put_back(victim);
            continue;
        }
        pages_set_evicted(victim->address, page);
        pages_set_marked(victim->address, page, victim->marked);
        tally_counters()->clean_pages_dropped += !victim->packs;
        evicted++;
    }
    for (const struct victim *victim = batch->victims; victim < batch->victims + batch->count; victim++)
        if (!victim->spared && (victim->page->flags & PAGE_OVERLAID))
            file_pages_lift_overlay(victim->region, victim->address);
    tally_counters()->pages_evicted += evicted;
    sharing_note_store_use(evicted);
    gate_broadcast();
    return evicted;
}

static size_t evict(struct workspace *workspace, struct batch *batch)
{
    if (!batch->count)
        return 0;
    for (size_t i = 0; i < batch->count; i++)
        batch->victims[i].packs = needs_packing(&batch->victims[i]);
    bool is_solo = !workspace->beside_program && solo_begin();
    batch->runs = 0;
    batch->by_markers = !workspace->beside_program && marking_choose(is_solo);
    gate_unlock();
    spare_written_code(batch);
    if (!is_solo)
        freeze_dirty(batch);
    pack(workspace, batch);
    gate_lock();
    store_victims(workspace, batch);
    gate_unlock();
    close_and_release(batch);
    if (is_solo)
        solo_end();
    gate_lock();
    run_pages += ((double)batch->count / (double)batch->runs - run_pages) * RUN_LENGTH_WEIGHT;
    return settle(batch);
}

size_t evict_batch(struct workspace *workspace)
{
    struct batch batch;
    size_t evicted = 0;
    size_t budget = pages_count(PAGE_RESIDENT) + pages_count(PAGE_CLEAN);
    for (unsigned round = 0; budget && !evicted; round++) {
        victims_choose(&batch, &budget, round);
        evicted = evict(workspace, &batch);
    }
    return evicted;
}

size_t evict_pages(struct workspace *workspace, const uintptr_t *addresses, size_t count)
{
    struct batch batch;
    victims_take(&batch, addresses, count);
    return evict(workspace, &batch);
}

size_t evict_run_pages(void)
{
    return (size_t)run_pages;
}
