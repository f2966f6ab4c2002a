#include "allocator/pages/copies.h"

#include "allocator/base/config.h"
#include "allocator/base/gate.h"
#include "allocator/job/self.h"
#include "allocator/job/swap_claim.h"

/* Swap is written in pieces of about this share of the limit, which its buffers count against. */
#define SWAP_BATCH_DIVISOR 128

static struct store *store;
static bool job_swap_is_full;

static bool claim_disk(uint64_t bytes)
{
    self_job()->bounds_swap = true;
    job_swap_is_full = !swap_claim_set(self_job(), self_row(), bytes, space_config()->job_swap_max);
    return !job_swap_is_full;
}

bool copies_job_swap_is_full(void)
{
    return job_swap_is_full;
}

int copies_prepare(void)
{
    if (store)
        return 0;
    const struct space_config *config = space_config();
    size_t swap_batch = 64 * KIB;
    while (swap_batch < MIB &&
           2 * swap_batch <= size_min(config->limit_bytes, config->job_swap_max) / SWAP_BATCH_DIVISOR)
        swap_batch *= 2;
    store = store_create(&(struct store_config){
        .cell_pages = config->cell_pages,
        .spare_cells = config->traits.keeps_spare_cells ? (unsigned)config->batch_pages / config->cell_pages : 0,
        .swap_directory = config->swap_directory,
        .swap_max = config->swap_max,
        .claim_disk = config->job_swap_max == UINT64_MAX ? NULL : claim_disk,
        .swap_batch_bytes = swap_batch,
    });
    return store ? 0 : -ENOMEM;
}

struct store *copies_store(void)
{
    gate_require_lock();
    return store;
}

const struct store_stats *copies_stats(void)
{
    static const struct store_stats empty;
    return store ? store_stats(store) : &empty;
}

void copies_drop(struct page *page)
{
    if (page->key)
        store_drop(copies_store(), page->key);
    page->key = 0;
}
