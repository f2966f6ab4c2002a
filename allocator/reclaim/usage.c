/* What the process takes: its open pages, the store, our tables, and memory that is not managed. The last is sampled
 * from the kernel, and a margin covers what it may grow by between samples. */
#include "allocator/space_internal.h"

#include "allocator/reclaim/usage.h"
#include "os/message.h"
#include "os/proc.h"

#include <fcntl.h>
#include <string.h>
#include <sys/utsname.h>
#include <time.h>

/* Code and small file mappings come in with no fault of ours. */
#define UNSEEN_DIVISOR 64
#define LEAST_UNSEEN (768 * KIB)
#define MOST_UNSEEN (32 * MIB)
/* A job of several processes keeps headroom as a whole, so each needs less. */
#define LEAST_UNSEEN_IN_COMPANY (192 * KIB)
/* A roomy space counts all its code, and allows this for our own memory. */
#define LEAST_ROOMY_UNSEEN (3 * MIB / 2)
#define MOST_ROOMY_UNSEEN (16 * MIB)
#define SAMPLES_A_STACK_LOOK 64
/* An error in statm of less than this share of the limit is left to the margin. */
#define HARMLESS_DRIFT_DIVISOR 256
/* Untouched shared memory of more than this share of the limit keeps the job's stewards watching. */
#define WATCHED_SHARED_DIVISOR 16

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
    size_t least =
        space->budget.has_company ? LEAST_UNSEEN_IN_COMPANY : size_max(LEAST_UNSEEN, space->room.next_folio_bytes);
    /* The swap buffers and the kernel's own rounding can come on top of a folio. */
    size_t share = space->budget.allowance / UNSEEN_DIVISOR;
    size_t unseen = size_min(size_max(share, least + (space->budget.has_company ? 0 : share / 2)), MOST_UNSEEN);
    /* A batch is in the cache before its frames are released. */
    size_t in_transit = space->workspaces * space->batch_pages * PAGE_BYTES;
    return space->room.unmanaged_bytes + overhead_bytes(space) + unseen + space->room.stack_unseen_bytes + in_transit;
}

size_t usage_bytes(const struct space *space)
{
    if (space->tight)
        return usage_fixed_bytes(space) + open_pages(space) * PAGE_BYTES + store_stats(space->store)->cache_bytes;
    size_t bytes = size_min(size_max(space->config.limit_bytes / 1024, LEAST_ROOMY_UNSEEN), MOST_ROOMY_UNSEEN);
    for (int kind = 0; kind < REGION_KINDS; kind++)
        bytes += space->regions.used_bytes[kind];
    return bytes + space->config.loaded_bytes + span_bytes(space->room.stack);
}

/* How much more would have spared all but a twentieth of the faults. */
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

static void mention_thrashing(struct space *space, uint64_t elapsed, size_t needed)
{
    const struct counters *counters = &space->counters;
    struct job *job = space->budget.membership.job;
    struct progress progress = {elapsed, counters->fault_nanoseconds, counters->faults, counters->pages_faulted_in,
                                counters->swap_hits};
    if (!thrashing_detect(&space->thrashing, progress, needed / PAGE_BYTES) || job->warned ||
        atomic_exchange(&job->warned_of_thrashing, true))
        return;
    size_t limit = budget_limit(&space->budget), plenty = size_max(job->peak_needed_bytes, limit);
    size_t suggested = size_min(limit + missing_bytes(&space->history), plenty);
    os_warn(
        "the job is thrashing: nearly all its time goes on bringing pages back; try a limit of %zuM in place of %zuM",
        (suggested + suggested / 16) / MIB + 1, limit / MIB);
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
    if (space->tight && !is_last && !space->config.stress)
        mention_thrashing(space, elapsed, needed);
}

/* A large frame may never be filled, so only so much is kept for it. With no pagemap, no page counts as resident. */
static void look_at_stack(struct space *space)
{
    static const uint64_t present = 1ULL << 63;
    const struct os_fd *pagemap = &space->room.pagemap;
    size_t unseen = 0, most = space->config.limit_bytes / 4;
    for (struct span rest = space->room.stack; span_bytes(rest) >= PAGE_BYTES && unseen < most;) {
        uint64_t entries[256] = {0};
        size_t pages = size_min(COUNT_OF(entries), span_bytes(rest) / PAGE_BYTES);
        rest.end -= pages * PAGE_BYTES;
        if (os_fd_is_open(pagemap))
            os_syscall(SYS_pread64, pagemap->number, entries, pages * sizeof *entries,
                       rest.end / PAGE_BYTES * sizeof *entries);
        for (size_t i = 0; i < pages; i++)
            unseen += entries[i] & present ? 0 : PAGE_BYTES;
    }
    space->room.stack_unseen_bytes = size_min(unseen, most);
}

void usage_open_files(struct space *space)
{
    struct budget *budget = &space->budget;
    struct utsname kernel = {0};
    if (budget->rollup_considered)
        return;
    budget->rollup_considered = true;
    budget->drift = (struct drift){.most_bytes = budget->membership.job->drift};
    if (budget->drift.most_bytes > space->config.limit_bytes / HARMLESS_DRIFT_DIVISOR &&
        os_syscall(SYS_uname, &kernel) == 0 && os_statm_drifts(kernel.release))
        os_fd_open(&budget->rollup, AT_FDCWD, "/proc/thread-self/smaps_rollup", O_RDONLY, 0);
}

static void close_rollup(struct budget *budget)
{
    os_fd_close(&budget->rollup);
    budget->rollup_considered = false;
}

/* What is resident beside the `known` bytes. smaps_rollup counts the page tables, so it is exact, but slow. */
static size_t unknown_bytes(struct space *space, const struct os_statm *statm, size_t known)
{
    struct budget *budget = &space->budget;
    struct drift_reading rough = {statm->resident_bytes, statm->file_bytes, known};
    if (!space->guests)
        usage_open_files(space);
    if (!os_fd_is_open(&budget->rollup))
        return size_minus(statm->resident_bytes, known);
    uint64_t start = os_nanoseconds(CLOCK_MONOTONIC);
    if (start >= budget->drift.next_count) {
        struct os_field exact = {"Rss", 0};
        if (os_reread_fields(budget->rollup.number, &exact, 1) == 0)
            drift_note_count(&budget->drift, rough, exact.value, start, os_nanoseconds(CLOCK_MONOTONIC));
        else if (!space->guests)
            close_rollup(budget); /* the thread that it belongs to has ended */
    }
    return drift_estimate(&budget->drift, rough);
}

static bool read_size(struct space *space, struct os_statm *statm)
{
    struct os_fd *file = &space->room.statm;
    if (!os_fd_is_open(file))
        return false;
    if (os_read_statm(file->number, statm) == 0 && statm->resident_bytes)
        return true;
    /* The thread that the file belongs to has ended. */
    if (space->guests)
        return false;
    os_fd_close(file);
    return os_fd_open(file, AT_FDCWD, "/proc/thread-self/statm", O_RDONLY, 0) == 0 &&
           os_read_statm(file->number, statm) == 0;
}

static void sample(struct space *space, bool is_last)
{
    struct os_statm statm;
    /* Pages in transit may or may not have frames. Taking them to have none errs on the safe side. */
    size_t settled = (space->pages_in[PAGE_RESIDENT] + space->pages_in[PAGE_CLEAN]) * PAGE_BYTES;
    size_t known = settled + store_stats(space->store)->cache_bytes + overhead_bytes(space);
    if (space->room.samples++ % SAMPLES_A_STACK_LOOK == 0)
        look_at_stack(space);
    size_t mapped = space->config.loaded_bytes + space->regions.used_bytes[REGION_SHARED_MEMORY];
    space->room.unmanaged_bytes = mapped;
    if (read_size(space, &statm)) {
        space->room.unmanaged_bytes = unknown_bytes(space, &statm, known);
        size_t absent = size_minus(mapped, size_min(statm.file_bytes, space->room.unmanaged_bytes));
        space->room.next_folio_bytes = size_min(size_min(absent, LARGEST_FOLIO), space->config.limit_bytes / 10);
        size_t untouched = size_minus(space->regions.used_bytes[REGION_SHARED_MEMORY], space->room.unmanaged_bytes);
        space->budget.membership.row->grows_unseen = untouched > space->config.limit_bytes / WATCHED_SHARED_DIVISOR;
    }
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
    space->thrashing = (struct thrashing){0};
    space->room.first_cycles = os_cycles();
    space->room.fault_cycles = 0;
    close_rollup(&space->budget);
}

void space_note_end(struct space *space, size_t peak_bytes)
{
    if (space->tight)
        sample(space, true);
    else
        publish(space, peak_bytes, true);
}
