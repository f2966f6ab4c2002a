#include "allocator/reclaim/move_out.h"

#include "allocator/job/parking.h"
#include "allocator/job/self.h"
#include "allocator/job/tally.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/evict.h"

#include <time.h>

#define MOST_IDLE_BUFFER_BYTES (256 * KIB)
/* Each trim writes a whole segment, however little it holds. */
#define TRIM_INTERVAL (8000 * MILLISECOND)

static struct {
    uint64_t parked_at; /* tells one parking from the next */
    uint64_t counted_until, trim_at;
    uintptr_t next_address;
    uint32_t first_stamp, end_stamp; /* of the pages that have been moved, as pages_set_evicted stamps them */
} move;

static void count_parking(void)
{
    uint64_t since = self_row()->contender.since, now = os_nanoseconds(CLOCK_MONOTONIC);
    if (move.parked_at != since) {
        move.parked_at = move.counted_until = since;
        move.next_address = move.trim_at = 0;
        move.first_stamp = move.end_stamp = pages_eviction_count();
        tally_counters()->parkings++;
    }
    tally_counters()->parked_nanoseconds += size_minus(now, move.counted_until);
    move.counted_until = now;
}

/* Neighbours that were in the cache already follow the open ones, so that all lie together in the file. */
static void move_run(struct workspace *workspace, struct span run)
{
    uintptr_t addresses[MOST_BATCH_PAGES];
    size_t count = 0;
    FOR_EACH_PAGE (page, address, pages_table(), run)
        addresses[count++] = address;
    evict_pages(workspace, addresses, count);
    FOR_EACH_PAGE (page, address, pages_table(), run)
        if (cache_release(page) && page->state == PAGE_EVICTED)
            pages_restamp(page);
    move.end_stamp = pages_eviction_count();
}

/* With dozens of processes parked, their buffers add up to a runner's share. */
static void trim_buffers(struct workspace *workspace)
{
    if (move.counted_until < move.trim_at || copies_stats()->buffer_bytes <= MOST_IDLE_BUFFER_BYTES)
        return;
    move.trim_at = move.counted_until + TRIM_INTERVAL;
    store_trim(copies_store());
    workspace_trim(workspace);
}

bool move_out_step(struct workspace *workspace)
{
    if (!parking_holds_self())
        return false;
    count_parking();
    FOR_EACH_PIECE (piece, ((struct span){move.next_address, PAGE_TABLE_END})) {
        uintptr_t start = piece.span.start, run_bytes = space_config()->batch_pages * PAGE_BYTES;
        /* A file's pages are mostly shared with the processes that run. */
        if (piece.kind != REGION_ANONYMOUS || !region_is_watched(&piece) || !pages_next(&start, piece.span.end))
            continue;
        move.next_address = size_min(start - start % run_bytes + run_bytes, piece.span.end);
        move_run(workspace, (struct span){start, move.next_address});
        return true;
    }
    move.next_address = PAGE_TABLE_END;
    trim_buffers(workspace);
    return false;
}

bool move_out_took(const struct page *page)
{
    return page && page->state == PAGE_EVICTED && page->key &&
           page->stamp - move.first_stamp < move.end_stamp - move.first_stamp;
}

void move_out_after_fork(void)
{
    move.parked_at = 0;
}
