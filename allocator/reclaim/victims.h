/* Chooses the pages that leave, from the queues and by the advice of adaptive/coldness.h. All calls but the first are
 * made inside the gate, and none drops the lock. */
#pragma once

#include "allocator/base/config.h"
#include "allocator/tables/page_table.h"
#include "allocator/tables/region_map.h"

struct victim {
    uintptr_t address;
    struct page *page;
    const struct region *region;
    bool clean;  /* has a copy, or is its file's */
    bool frozen; /* writes to it fault already */
    bool shared; /* with another process */
    bool packs;  /* goes through the codec */
    bool marked; /* has been closed by a marker */
    bool spared; /* stays after all */
};

struct batch {
    size_t count, runs;
    bool by_markers;                         /* where they can be used */
    struct victim victims[MOST_BATCH_PAGES]; /* by address */
};

void victims_start(void);
/* The queue for a page that comes in. */
enum page_queue victims_queue_for(struct page *page, struct arrival arrival);
/* Fills the batch with pages that are not pinned, and makes them EVICTING. It may come back empty. `*budget` bounds the
 * pages looked at, and `round` counts the earlier batches that came to nothing. */
void victims_choose(struct batch *batch, size_t *budget, unsigned round);
/* The same with given pages: a batch of those that are open and not pinned. */
void victims_take(struct batch *batch, const uintptr_t *addresses, size_t count);
void victims_put_back(const struct victim *victim);
