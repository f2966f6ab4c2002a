#include "allocator/pages/sharing.h"

#include "allocator/base/gate.h"
#include "allocator/job/self.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/pagemap.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/threads.h"

static struct {
    bool has_forked;    /* or was forked */
    size_t store_bytes; /* shared since a fork, and perhaps not yet copied */
    size_t size_seen;   /* of the store, at the last look */
} sharing;

static size_t store_size(void)
{
    return copies_stats()->cache_bytes + copies_stats()->metadata_bytes + pages_table_bytes();
}

static void unshare_store(size_t bytes)
{
    bytes = size_min(bytes, sharing.store_bytes);
    sharing.store_bytes -= bytes;
    budget_unshare(self_budget(), bytes);
}

static void freeze_run(const struct region *piece, struct span run)
{
    if (span_is_empty(run) || engine_of(piece)->freeze(run, piece->prot) < 0)
        return;
    FOR_EACH_PAGE (page, address, pages_table(), run)
        pages_set_state(address, page, PAGE_CLEAN);
}

static size_t mark(const struct region *piece, struct span span)
{
    struct span run = {0};
    size_t marked = 0;
    FOR_EACH_PAGE (page, address, pages_table(), span) {
        if (page->state != PAGE_RESIDENT && page->state != PAGE_CLEAN)
            continue;
        page->flags |= PAGE_FORKED;
        marked++;
        if (page->state == PAGE_CLEAN)
            continue;
        if (address != run.end) {
            freeze_run(piece, run);
            run.start = address;
        }
        run.end = address + PAGE_BYTES;
    }
    freeze_run(piece, run);
    return marked;
}

size_t sharing_begin(void)
{
    gate_require_alone();
    sharing.has_forked = true;
    if (!space_is_tight())
        return 0;
    size_t pages = 0;
    FOR_EACH_PIECE (piece, everything) {
        if (!region_is_watched(&piece) || piece.kind != REGION_ANONYMOUS ||
            (piece.flags & (REGION_DONT_FORK | REGION_WIPE_ON_FORK)))
            continue;
        for (struct span rest = piece.span; !span_is_empty(rest);) {
            struct span pinned = pins_first(threads_pins(), rest);
            pages += mark(&piece, (struct span){rest.start, pinned.start});
            rest.start = pinned.end;
        }
    }
    sharing.store_bytes = sharing.size_seen = store_size();
    return pages * PAGE_BYTES + sharing.store_bytes;
}

void sharing_catch_up(void)
{
    if (sharing.has_forked)
        sharing_begin();
}

void sharing_note_store_use(size_t pages)
{
    /* Storing or fetching a page writes to about one page of cells or tables. */
    unshare_store(pages * PAGE_BYTES);
}

void sharing_note_store_size(void)
{
    if (!sharing.store_bytes)
        return;
    size_t size = store_size();
    unshare_store(size_minus(sharing.size_seen, size));
    sharing.size_seen = size;
}

bool sharing_continues(uintptr_t address)
{
    uint64_t entry = 0;
    return pagemap_read(address, 1, &entry) && !(entry & PAGEMAP_EXCLUSIVE);
}
