#include "allocator/fault/load.h"

#include "allocator/base/gate.h"
#include "allocator/engine/markers.h"
#include "allocator/job/excess.h"
#include "allocator/job/self.h"
#include "allocator/job/tally.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/marking.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/sharing.h"
#include "allocator/pages/solo.h"
#include "allocator/reclaim/ahead.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/room.h"
#include "allocator/reclaim/shed.h"
#include "allocator/reclaim/victims.h"

#include <sys/mman.h>

/* For a shorter run, a change of protection costs more than the pages themselves. */
#define LONG_RUN_PAGES 8
/* With markers there may be no splits to give up when the kernel is short of memory, but that can pass by itself. */
#define MOST_BARE_RETRIES 4

enum source {
    SOURCE_NONE,   /* open, or in transit */
    SOURCE_KERNEL, /* zeros, or the file's bytes */
    SOURCE_STORE,
    SOURCE_OVERLAY, /* a file's clean page, in the cache */
};

struct run_load {
    const struct region *region;
    struct span span;
    struct demand demand;
    enum source source;
    bool frozen;
    bool marked;
    bool is_solo;
    enum bet bet;
    size_t count;
    struct page *pages[MOST_BATCH_PAGES];
    uint8_t states[MOST_BATCH_PAGES]; /* before */
};

static enum source source_of(struct page *page, bool writing)
{
    if (!page || page->state == PAGE_UNTOUCHED)
        return SOURCE_KERNEL;
    if (page->state != PAGE_EVICTED)
        return SOURCE_NONE;
    if (!page->key)
        return SOURCE_KERNEL;
    if (!(page->flags & PAGE_OF_FILE) || (page->flags & PAGE_MODIFIED))
        return SOURCE_STORE;
    return writing || store_locate(copies_store(), page->key) == PLACE_NOWHERE ? SOURCE_KERNEL : SOURCE_OVERLAY;
}

/* Whether the page comes back read-only, so that its copy stays good until it is written. */
static bool stays_clean(const struct run_load *run, const struct page *page)
{
    const struct region *region = run->region;
    if (run->demand.writing || region->kind == REGION_SHARED_FILE)
        return false;
    if (region->kind == REGION_PRIVATE_FILE && !(page->flags & PAGE_MODIFIED))
        return true;
    /* Where markers are in use, a change of protection would cost more than compressing a few pages again. */
    if ((page->marked || (marking_is_in_use() && region->kind == REGION_ANONYMOUS)) &&
        span_bytes(run->span) < LONG_RUN_PAGES * PAGE_BYTES)
        return false;
    return page->key && !(page->flags & PAGE_REWRITTEN) && (run->bet || store_in_swap(copies_store(), page->key));
}

static enum bet choose_bet(const struct run_load *run)
{
    if (!space_config()->traits.bets || run->source != SOURCE_STORE || run->demand.writing ||
        (!run->demand.page && !run->demand.ahead) || run->region->kind != REGION_ANONYMOUS)
        return BET_NONE;
    struct bet_case pages = {run->demand.alone, engine_current()->by_protection, !engine_is_alone() || ahead_has_run()};
    return read_only_choose(cache_bets(), pages);
}

/* Makes LOADING the pages from the start of the span that can come in together. */
static void reserve(struct run_load *run)
{
    for (uintptr_t at = run->span.start; at < run->span.end && run->count < space_config()->batch_pages;
         at += PAGE_BYTES) {
        struct page *page = pages_make(at);
        if (!page || source_of(page, run->demand.writing) != run->source)
            break;
        bool frozen = stays_clean(run, page);
        if (run->count && (frozen != run->frozen || page->marked != run->marked))
            break;
        run->marked = page->marked;
        run->frozen = frozen;
        run->states[run->count] = page->state;
        run->pages[run->count++] = page;
        page->flags |= run->region->kind == REGION_ANONYMOUS ? 0 : PAGE_OF_FILE;
        pages_set_state(at, page, PAGE_LOADING);
    }
    run->span.end = run->span.start + run->count * PAGE_BYTES;
}

/* Tells the policies where the pages were found. Only the page that faulted, or a call's first, counts as a hit. */
static void note_sources(const struct run_load *run)
{
    for (size_t i = 0; i < run->count; i++) {
        const struct page *page = run->pages[i];
        bool faulted =
            run->span.start + i * PAGE_BYTES == run->demand.page || (!run->demand.page && !run->demand.ahead && i == 0);
        if (run->states[i] == PAGE_UNTOUCHED) {
            tally_counters()->first_touches += faulted;
            continue;
        }
        enum store_place place = page->key ? store_locate(copies_store(), page->key) : PLACE_NOWHERE;
        bool cached = place == PLACE_EXPENSE || place == PLACE_PROFIT;
        if (cached && (run->source == SOURCE_OVERLAY || store_in_swap(copies_store(), page->key)))
            cache_note_clean_hit();
        else if (!page->key || place == PLACE_SWAP)
            cache_note_clean_miss(pages_distance(page));
        tally_note_return(run->span.start + i * PAGE_BYTES, pages_distance(page), faulted);
        if (faulted)
            cache_note_hit(place, pages_distance(page));
    }
    tally_counters()->pages_read_ahead += run->demand.ahead ? run->count : 0;
    sharing_note_store_use(run->count);
}

/* False if a file's page has left the cache meanwhile. */
static bool fetch(struct workspace *workspace, const struct run_load *run)
{
    uint32_t offset = 0;
    for (size_t i = 0; i < run->count; i++) {
        struct parcel *parcel = &workspace->parcels[i];
        int result = cache_get(run->pages[i], &parcel->packed, workspace->packed_bytes + offset);
        if (result == -ENODATA && run->source == SOURCE_OVERLAY)
            return false;
        if (result == -EBADMSG)
            os_die("a page in the swap file is corrupt: its checksum is wrong");
        if (result < 0)
            os_die("cannot read a page back from the swap file: %s", os_error_text(result));
        parcel->offset = offset;
        offset += parcel->packed.size;
    }
    tally_counters()->pages_decompressed += space_config()->traits.compresses ? run->count : 0;
    return true;
}

static int install_stored(struct run_load *run, const void *bytes)
{
    int prot = run->region->prot;
    if (run->marked && run->is_solo && !run->frozen && (prot & PROT_WRITE))
        return markers_fill(run->span, prot, bytes);
    if (run->marked) {
        int result = engine_mprotect.close(run->span);
        if (result < 0 || (result = markers_clear(run->span)) < 0)
            return result;
        run->marked = false;
    }
    return (run->is_solo ? engine_install_in_place : engine_of(run->region)->install)(run->span, prot, bytes,
                                                                                      run->frozen);
}

static int install(struct workspace *workspace, struct run_load *run)
{
    const struct engine *engine = engine_of(run->region);
    int prot = run->region->prot;
    if (run->source == SOURCE_KERNEL) {
        int result = engine->install(run->span, prot, NULL, run->frozen);
        /* Give the pages their frames now, so that the count of open pages matches the process's real size. */
        if (result == 0 && engine->by_protection)
            engine_populate(run->span, run->region->kind == REGION_ANONYMOUS && (prot & PROT_WRITE));
        return result;
    }
    for (size_t i = 0; i < run->count; i++) {
        const struct parcel *parcel = &workspace->parcels[i];
        const char *bytes = workspace->packed_bytes + parcel->offset;
        if (codec_unpack(workspace->codec, parcel->packed, bytes, workspace->pages[i]) < 0)
            os_die("a compressed page is corrupt");
    }
    if (run->source == SOURCE_OVERLAY)
        return file_pages_overlay(run->span, prot, workspace->pages);
    return install_stored(run, workspace->pages);
}

static void settle_copy(const struct run_load *run, struct page *page, enum page_queue queue)
{
    page->flags &= ~PAGE_BET;
    if (!run->frozen || run->source != SOURCE_STORE) {
        copies_drop(page);
    } else if (store_in_swap(copies_store(), page->key)) {
        store_uncache(copies_store(), page->key);
    } else {
        page->flags |= PAGE_BET;
        if (run->bet == BET_PASSING && queue == QUEUE_NEW)
            store_renew(copies_store(), page->key);
        else
            copies_drop(page);
        read_only_note_bet(cache_bets(), page->key ? BET_PASSING : BET_UNWRITTEN, 1);
    }
}

static void admit(const struct run_load *run, size_t index)
{
    struct page *page = run->pages[index];
    uintptr_t address = run->span.start + index * PAGE_BYTES;
    if (run->source == SOURCE_OVERLAY)
        page->flags |= PAGE_OVERLAID;
    if (run->region->kind == REGION_PRIVATE_FILE && !run->frozen)
        page->flags |= PAGE_MODIFIED;
    struct arrival arrival = {
        .evicted_before = run->states[index] == PAGE_EVICTED,
        .demanded = address == run->demand.page || run->demand.for_a_call,
        .alone = run->demand.alone,
        .from_swap = run->source == SOURCE_STORE && store_locate(copies_store(), page->key) == PLACE_SWAP,
        .evicted_from = pages_queue_of(page),
        .distance = pages_distance(page),
    };
    enum page_queue queue = victims_queue_for(page, arrival);
    settle_copy(run, page, queue);
    pages_enqueue(address, page, run->frozen ? PAGE_CLEAN : PAGE_RESIDENT, queue);
}

static void give_up(const struct run_load *run, size_t index)
{
    struct page *page = run->pages[index];
    pages_set_state(run->span.start + index * PAGE_BYTES, page, run->states[index]);
    if (page->state == PAGE_UNTOUCHED)
        *page = (struct page){0};
}

static int load_run(struct workspace *workspace, struct run_load *run)
{
    run->bet = choose_bet(run);
    reserve(run);
    if (!run->count)
        return -ENOMEM;
    if (run->source == SOURCE_OVERLAY && !file_pages_admit_overlay(run->span))
        run->source = SOURCE_KERNEL;
    note_sources(run);
    room_make(workspace, run->count);
    if (run->source != SOURCE_KERNEL && !fetch(workspace, run))
        run->source = SOURCE_KERNEL;
    run->is_solo = run->source != SOURCE_KERNEL && engine_of(run->region)->by_protection &&
                   !workspace->beside_program && solo_begin();
    gate_unlock();
    int result = install(workspace, run);
    if (run->is_solo)
        solo_end();
    gate_lock();
    for (size_t i = 0; i < run->count; i++) {
        pages_set_marked(run->span.start + i * PAGE_BYTES, run->pages[i], result < 0 && run->marked);
        (result == 0 ? admit : give_up)(run, i);
    }
    if (result == 0 && run->is_solo && !run->frozen && !run->marked && run->demand.page && run->count < LONG_RUN_PAGES)
        marking_spread_from(regions_find(run->span.start), run->span);
    gate_broadcast();
    return result;
}

/* Lets writes through to the clean pages that start the span. Returns how many. */
static long make_dirty(const struct region *region, struct span span)
{
    struct span run = {span.start, span.start};
    for (; run.end < span.end && pages_state(run.end) == PAGE_CLEAN; run.end += PAGE_BYTES)
        if (pages_find(run.end)->flags & PAGE_OVERLAID)
            file_pages_lift_overlay(region, run.end);
    int result = engine_of(region)->thaw(run, region->prot);
    if (result < 0)
        return result;
    size_t lost[BETS] = {0};
    FOR_EACH_PAGE (page, address, pages_table(), run) {
        enum bet bet = !(page->flags & PAGE_BET) ? BET_NONE : page->key ? BET_PASSING : BET_UNWRITTEN;
        lost[bet]++;
        page->flags |= (page->flags & PAGE_OF_FILE ? PAGE_MODIFIED : 0) | (page->key || bet ? PAGE_REWRITTEN : 0);
        page->flags &= ~PAGE_BET;
        copies_drop(page);
        pages_end_sharing(page);
        pages_set_state(address, page, PAGE_RESIDENT);
    }
    for (enum bet bet = BET_NONE + 1; bet < BETS; bet++)
        if (lost[bet])
            read_only_note_write(cache_bets(), bet, lost[bet]);
    tally_counters()->write_faults++;
    return (long)(span_bytes(run) / PAGE_BYTES);
}

/* Opens a fresh page when there is no memory for its table entry. It stays UNTOUCHED, so it is never evicted. */
static long open_untracked(const struct region *region, uintptr_t address)
{
    if (excess_take_turn(self_job()))
        os_warn("going over the limit: no memory for memstretch's own tables");
    int result = engine_current()->install(span_of_pages(address, 1), region->prot, NULL, false);
    return result < 0 ? result : 1;
}

/* Deals with the start of the span. Returns the number of pages done, which may be 0, or a negative errno. */
static long step(struct workspace *workspace, const struct region *piece, struct span rest, struct demand demand)
{
    struct page *page = pages_find(rest.start);
    enum source source = source_of(page, demand.writing);
    if (source == SOURCE_NONE && (page->state == PAGE_LOADING || page->state == PAGE_EVICTING)) {
        if (demand.ahead || (demand.page && demand.page != rest.start))
            return 1;
        gate_wait();
        return 0;
    }
    if (source == SOURCE_NONE && (page->state != PAGE_CLEAN || !demand.writing || demand.ahead))
        return 1;
    if (source == SOURCE_NONE) {
        bool copies = page->flags & PAGE_FORKED;
        rest.end = size_min(rest.end, rest.start + space_config()->batch_pages * PAGE_BYTES);
        long done = make_dirty(piece, rest);
        if (done > 0 && copies)
            room_make(workspace, (size_t)done);
        return done;
    }
    if (demand.stored_only && source != SOURCE_STORE)
        return 1;
    if (piece->kind == REGION_ANONYMOUS && !pages_make(rest.start))
        return open_untracked(piece, rest.start);
    struct run_load run;
    run.region = piece;
    run.span = rest;
    run.demand = demand;
    run.source = source;
    run.count = 0;
    int result = load_run(workspace, &run);
    if (result == -EFAULT && piece->kind == REGION_PRIVATE_FILE && file_pages_forget_cut_off(run.span))
        return 0;
    return result < 0 ? result : (long)run.count;
}

int load_piece(struct workspace *workspace, const struct region *piece, struct demand demand)
{
    gate_require_inside();
    demand.writing &= (piece->prot & PROT_WRITE) != 0;
    unsigned retries = 0;
    for (struct span rest = piece->span; !span_is_empty(rest);) {
        if (demand.stored_only && !pages_next(&rest.start, rest.end))
            break;
        long done = step(workspace, piece, rest, demand);
        if (done == -ENOMEM && (shed_splits(workspace) || retries++ < MOST_BARE_RETRIES))
            continue;
        if (done < 0)
            return (int)done;
        rest.start += (size_t)done * PAGE_BYTES;
    }
    return 0;
}
