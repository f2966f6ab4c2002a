/* Pages that a fork has left shared. The job counts them once, so it has to hear when one is copied: they are frozen on
 * both sides, and marked PAGE_FORKED until they are written or evicted. */
#include "allocator/space_internal.h"

static void freeze_run(struct space *space, const struct region *piece, struct span run)
{
    if (span_is_empty(run) || engine_of(space, piece)->freeze(&space->context, run, piece->prot) < 0)
        return;
    FOR_EACH_PAGE (page, address, &space->table, run)
        pages_set_state(space, address, page, PAGE_CLEAN);
}

static size_t mark(struct space *space, const struct region *piece, struct span span)
{
    struct span run = {0};
    size_t marked = 0;
    FOR_EACH_PAGE (page, address, &space->table, span) {
        if (page->state != PAGE_RESIDENT && page->state != PAGE_CLEAN)
            continue;
        page->flags |= PAGE_FORKED;
        marked++;
        if (page->state == PAGE_CLEAN)
            continue;
        if (address != run.end) {
            freeze_run(space, piece, run);
            run.start = address;
        }
        run.end = address + PAGE_BYTES;
    }
    freeze_run(space, piece, run);
    return marked;
}

size_t sharing_begin(struct space *space)
{
    size_t pages = 0;
    FOR_EACH_PIECE (piece, space, everything) {
        if (!is_watched(space, &piece) || piece.kind != REGION_ANONYMOUS ||
            (piece.flags & (REGION_DONT_FORK | REGION_WIPE_ON_FORK)))
            continue;
        for (struct span rest = piece.span; !span_is_empty(rest);) {
            struct span pinned = pins_first(space->pin_sets, rest);
            pages += mark(space, &piece, (struct span){rest.start, pinned.start});
            rest.start = pinned.end;
        }
    }
    const struct store_stats *store = store_stats(space->store);
    space->room.shared_store_bytes = store->cache_bytes + store->metadata_bytes + space->table.bytes;
    return pages * PAGE_BYTES + space->room.shared_store_bytes;
}

void sharing_end(struct space *space, struct page *page)
{
    if (!(page->flags & PAGE_FORKED))
        return;
    page->flags &= ~PAGE_FORKED;
    budget_unshare(&space->budget, PAGE_BYTES);
}

void sharing_note_store_use(struct space *space, size_t pages)
{
    /* Storing or fetching a page writes to about one page of cells or tables. */
    size_t bytes = size_min(pages * PAGE_BYTES, space->room.shared_store_bytes);
    space->room.shared_store_bytes -= bytes;
    budget_unshare(&space->budget, bytes);
}

bool sharing_continues(const struct space *space, uintptr_t address)
{
    static const uint64_t exclusive = 1ULL << 56;
    uint64_t entry = exclusive;
    if (os_fd_is_open(&space->room.pagemap))
        os_syscall(SYS_pread64, space->room.pagemap.number, &entry, sizeof entry, address / PAGE_BYTES * sizeof entry);
    return !(entry & exclusive);
}
