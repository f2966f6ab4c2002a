#include "allocator/pages/marking.h"

#include "allocator/base/config.h"
#include "allocator/engine/engine.h"
#include "allocator/engine/markers.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/splits.h"

#include <sys/mman.h>

/* On each side. A longer reach would take in pages that a sweep brings back more cheaply as they are. */
#define SPREAD_BYTES (64 * PAGE_BYTES)

/* Of the splits that there may be: just below where faults begin to close gaps (fault/window.c). */
#define CROWDED_SIXTEENTHS 13

static struct {
    bool is_in_use; /* at the last eviction by a thread of the program */
    bool is_given_up;
} marking;

static bool can_mark(void)
{
    return !marking.is_given_up && engine_current()->by_protection && markers_are_available();
}

/* Under stress both ways of closing are used in turn, so that both are tried. */
bool marking_choose(bool is_solo)
{
    marking.is_in_use = is_solo && can_mark() && !(space_config()->stress && pages_eviction_count() % 2);
    return marking.is_in_use;
}

bool marking_is_in_use(void)
{
    return marking.is_in_use;
}

static bool is_evicted(uintptr_t address, bool marked)
{
    const struct page *page = pages_find(address);
    return page && page->state == PAGE_EVICTED && page->key && page->marked == marked;
}

static void set_marked(struct span span, bool marked)
{
    for (uintptr_t at = span.start; at < span.end; at += PAGE_BYTES)
        pages_set_marked(at, pages_find(at), marked);
}

static void mark(struct span span, int prot)
{
    if (span_is_empty(span))
        return;
    if (markers_set(span) < 0) {
        markers_clear(span);
        return;
    }
    /* If this fails the pages are closed both ways, which markers_fill allows for. */
    engine_mprotect.thaw(span, prot);
    set_marked(span, true);
}

static bool takes_markers(const struct region *region)
{
    return region->kind == REGION_ANONYMOUS && (region->prot & PROT_WRITE);
}

void marking_spread_from(const struct region *region, struct span run)
{
    if (!marking.is_in_use || !takes_markers(region))
        return;
    struct span before = {run.start, run.start}, after = {run.end, run.end};
    while (span_bytes(before) < SPREAD_BYTES && before.start > region->span.start &&
           is_evicted(before.start - PAGE_BYTES, false))
        before.start -= PAGE_BYTES;
    while (span_bytes(after) < SPREAD_BYTES && after.end < region->span.end && is_evicted(after.end, false))
        after.end += PAGE_BYTES;
    mark(before, region->prot);
    mark(after, region->prot);
}

static void unmark(struct span span)
{
    if (engine_mprotect.close(span) == 0 && markers_clear(span) == 0)
        set_marked(span, false);
}

static void set_all_marked(bool marked)
{
    FOR_EACH_PIECE (piece, everything) {
        if (!region_is_watched(&piece) || (marked && !takes_markers(&piece)))
            continue;
        FOR_EACH_PAGE (page, address, pages_table(), piece.span) {
            struct span run = {address, address};
            while (run.end < piece.span.end && is_evicted(run.end, !marked))
                run.end += PAGE_BYTES;
            if (span_is_empty(run))
                continue;
            address = run.end - PAGE_BYTES;
            if (marked)
                mark(run, piece.prot);
            else
                unmark(run);
        }
    }
}

void marking_give_up(void)
{
    if (can_mark())
        set_all_marked(false);
    marking.is_given_up = true;
    marking.is_in_use = false;
}

void marking_spare_splits(void)
{
    if (marking.is_given_up || splits_count() < splits_most() / 16 * CROWDED_SIXTEENTHS)
        return;
    if (can_mark())
        set_all_marked(true);
    if (splits_count() > splits_most() / 16 * (CROWDED_SIXTEENTHS - 1))
        marking_give_up();
}
