#include "allocator/reclaim/publish.h"

#include "adaptive/thrashing.h"
#include "allocator/base/config.h"
#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/job/self.h"
#include "allocator/job/tally.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/pages.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/usage.h"

static struct thrashing thrashing;

/* How much more memory would have avoided 95% of the faults. */
static size_t missing_bytes(const struct history *history)
{
    uint64_t total = 0, spared = 0;
    size_t bucket = 0;
    for (size_t i = 0; i < HISTORY_BUCKETS; i++)
        total += history->faults_at[i];
    while (20 * spared < 19 * total)
        spared += history->faults_at[bucket++];
    return history_bucket_start(bucket) * PAGE_BYTES;
}

static void mention_thrashing(const struct moment *now)
{
    const struct counters *counters = tally_counters();
    struct job *job = self_job();
    struct progress progress = {now->nanoseconds, counters->fault_nanoseconds, counters->faults,
                                counters->pages_faulted_in, counters->swap_hits};
    if (!thrashing_detect(&thrashing, progress, now->needed_bytes / PAGE_BYTES) || job->warned ||
        atomic_exchange(&job->warned_of_thrashing, true))
        return;
    size_t limit = budget_limit(self_budget()), plenty = size_max(job->peak_needed_bytes, limit);
    size_t suggested = size_min(limit + missing_bytes(tally_history()), plenty);
    os_warn(
        "the job is thrashing: nearly all its time goes on bringing pages back; try a limit of %zuM in place of %zuM",
        (suggested + suggested / 16) / MIB + 1, limit / MIB);
}

/* Returns what a plain run would hold. */
static size_t raise_peaks(size_t resident_bytes)
{
    struct counters *counters = tally_counters();
    size_t needed = resident_bytes;
    if (space_is_tight()) {
        size_t managed = (pages_count_open() + pages_count(PAGE_EVICTED)) * PAGE_BYTES;
        needed = managed + usage_unmanaged_bytes();
        counters->managed_peak_bytes = size_max(counters->managed_peak_bytes, managed);
        counters->metadata_peak_bytes = size_max(counters->metadata_peak_bytes, usage_metadata_bytes());
    }
    counters->needed_peak_bytes = size_max(counters->needed_peak_bytes, needed);
    return needed;
}

static struct moment fill_row(size_t resident_bytes)
{
    gate_require_inside();
    const struct store_stats *store = copies_stats();
    size_t needed = raise_peaks(resident_bytes);
    uint64_t elapsed = tally_elapsed_nanoseconds();
    tally_convert_cycles(elapsed);
    self_row()->figures = (struct figures){
        .resident_bytes = resident_bytes,
        .needed_bytes = needed,
        .cache_bytes = store->cache_bytes,
        .cached_pages = store->cached_pages,
        .swapped_bytes = store->swapped_bytes,
        .swapped_pages = store->swapped_pages,
        .cache_peak_bytes = store->cache_peak_bytes,
        .swap_bytes_written = store->swap_bytes_written,
        .swap_bytes_read = store->swap_bytes_read,
        .counters = *tally_counters(),
    };
    budget_note_peaks(self_budget());
    return (struct moment){
        .nanoseconds = elapsed,
        .resident_bytes = resident_bytes,
        .compressed_bytes = store->cache_bytes,
        .swapped_bytes = store->swapped_bytes,
        .needed_bytes = needed,
        .faults = tally_counters()->faults,
        .growth_locked = cache_sizing()->growth_locked,
    };
}

void publish_figures(void)
{
    struct moment now = fill_row(usage_resident_bytes());
    history_add(tally_history(), now, false);
    if (!space_config()->stress)
        mention_thrashing(&now);
}

void publish_last_figures(size_t peak_bytes)
{
    if (space_is_tight())
        usage_sample();
    history_add(tally_history(), fill_row(space_is_tight() ? usage_resident_bytes() : peak_bytes), true);
}

void publish_after_fork(void)
{
    thrashing = (struct thrashing){0};
}
