/* What the process takes: its open pages, the store, our tables, and memory that is not managed. The last is sampled
 * from the kernel, and a margin covers what it may grow by between samples. */
#include "allocator/space_internal.h"

#include "os/proc.h"

#include <string.h>
#include <time.h>

/* Code, the main stack and small file mappings come in with no fault of ours. */
#define UNSEEN_DIVISOR 64
#define LEAST_UNSEEN (768 * KIB)
#define MOST_UNSEEN (32 * MIB)
/* A job of several processes keeps headroom as a whole, so each needs less. */
#define LEAST_UNSEEN_IN_COMPANY (192 * KIB)
/* A roomy space counts all its code, and allows this for the main stack and our own memory. */
#define LEAST_ROOMY_UNSEEN (3 * MIB / 2)
#define MOST_ROOMY_UNSEEN (16 * MIB)

static size_t table_bytes(const struct space *space)
{
    size_t bytes = space->table.bytes + store_stats(space->store)->metadata_bytes;
    for (int queue = 0; queue < PAGE_QUEUES; queue++)
        bytes += run_queue_bytes(&space->queues[queue]);
    return bytes;
}

static size_t overhead_bytes(const struct space *space)
{
    return table_bytes(space) + store_stats(space->store)->buffer_bytes;
}

size_t usage_fixed_bytes(const struct space *space)
{
    size_t least = space->budget.has_company ? LEAST_UNSEEN_IN_COMPANY : LEAST_UNSEEN;
    size_t unseen = size_min(size_max(space->budget.allowance / UNSEEN_DIVISOR, least), MOST_UNSEEN);
    /* A batch is in the cache before its frames are released. */
    size_t in_transit = space->workspaces * space->batch_pages * PAGE_BYTES;
    return space->room.unmanaged_bytes + overhead_bytes(space) + unseen + in_transit;
}

size_t usage_bytes(const struct space *space)
{
    if (space->tight)
        return usage_fixed_bytes(space) + open_pages(space) * PAGE_BYTES + store_stats(space->store)->cache_bytes;
    size_t bytes = size_min(size_max(space->config.limit_bytes / 1024, LEAST_ROOMY_UNSEEN), MOST_ROOMY_UNSEEN);
    for (int kind = 0; kind < REGION_KINDS; kind++)
        bytes += space->regions.used_bytes[kind];
    return bytes + space->config.loaded_bytes;
}

static void publish(struct space *space, size_t resident_bytes, bool is_last)
{
    static const struct store_stats no_store;
    const struct store_stats *store = space->store ? store_stats(space->store) : &no_store;
    struct counters *counters = &space->counters;
    size_t needed = resident_bytes;
    if (space->tight) {
        size_t managed = (open_pages(space) + space->pages_in[PAGE_EVICTED]) * PAGE_BYTES;
        needed = managed + space->room.unmanaged_bytes;
        counters->managed_peak_bytes = size_max(counters->managed_peak_bytes, managed);
        counters->metadata_peak_bytes = size_max(counters->metadata_peak_bytes, table_bytes(space));
    }
    counters->needed_peak_bytes = size_max(counters->needed_peak_bytes, needed);
    uint64_t elapsed = os_nanoseconds(CLOCK_MONOTONIC) - space->history.started;
    double cycles = (double)(os_cycles() - space->room.first_cycles);
    counters->fault_nanoseconds = (uint64_t)((double)space->room.fault_cycles / cycles * (double)elapsed);
    space->budget.membership.row->figures = (struct figures){
        .resident_bytes = resident_bytes,
        .needed_bytes = needed,
        .cache_bytes = store->cache_bytes,
        .cached_pages = store->cached_pages,
        .swapped_bytes = store->swapped_bytes,
        .swapped_pages = store->swapped_pages,
        .cache_peak_bytes = store->cache_peak_bytes,
        .swap_bytes_written = store->swap_bytes_written,
        .swap_bytes_read = store->swap_bytes_read,
        .counters = *counters,
    };
    budget_note_peaks(&space->budget);
    struct moment moment = {elapsed,
                            resident_bytes,
                            store->cache_bytes,
                            store->swapped_bytes,
                            needed,
                            counters->faults,
                            space->cache_policy.growth_locked};
    history_add(&space->history, moment, is_last);
}

static void sample(struct space *space, bool is_last)
{
    struct os_statm statm;
    /* Pages in transit may or may not have frames. Taking them to have none errs on the safe side. */
    size_t settled = (space->pages_in[PAGE_RESIDENT] + space->pages_in[PAGE_CLEAN]) * PAGE_BYTES;
    size_t known = settled + store_stats(space->store)->cache_bytes + overhead_bytes(space);
    if (os_fd_is_open(&space->room.statm) && os_read_statm(space->room.statm.number, &statm) == 0)
        space->room.unmanaged_bytes = size_less(statm.resident_bytes, known);
    else
        space->room.unmanaged_bytes = space->config.loaded_bytes + space->regions.used_bytes[REGION_SHARED_MEMORY];
    publish(space, known + space->room.unmanaged_bytes, is_last);
}

void usage_sample(struct space *space)
{
    sample(space, false);
}

void usage_restart(struct space *space)
{
    space->counters = (struct counters){0};
    if (space->history.count)
        memset(&space->history, 0, sizeof space->history);
    space->history.started = os_nanoseconds(CLOCK_MONOTONIC);
    space->room.first_cycles = os_cycles();
    space->room.fault_cycles = 0;
}

void space_note_end(struct space *space, size_t peak_bytes)
{
    if (space->tight)
        sample(space, true);
    else
        publish(space, peak_bytes, true);
}
