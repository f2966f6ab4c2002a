#include "allocator/reclaim/usage.h"

#include "adaptive/drift.h"
#include "allocator/base/gate.h"
#include "allocator/job/self.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/pagemap.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/workspace.h"
#include "os/proc.h"

#include <fcntl.h>
#include <string.h>
#include <time.h>

/* Code and small file mappings become resident with no fault of ours, so this share of the allowance is kept as a
 * margin for their growth between samples. */
#define UNSEEN_DIVISOR 64
#define LEAST_UNSEEN (768 * KIB)
#define MOST_UNSEEN (32 * MIB)
/* A job of several processes keeps headroom as a whole, so each needs less. */
#define LEAST_UNSEEN_IN_COMPANY (192 * KIB)
/* A roomy space counts all its code, and allows this for our own memory. */
#define LEAST_ROOMY_UNSEEN (3 * MIB / 2)
#define MOST_ROOMY_UNSEEN (16 * MIB)
/* Where a touch takes more than its page, so many of our own stacks and tables may do that unseen. */
#define COARSE_TOUCHES 6
#define SAMPLES_A_STACK_LOOK 64
/* An error in statm of less than this share of the limit is left to the margin. */
#define HARMLESS_DRIFT_DIVISOR 256
/* Untouched shared memory of more than this share of the limit keeps the job's stewards watching. */
#define WATCHED_SHARED_DIVISOR 16

static struct {
    struct os_fd statm;
    unsigned samples;
    size_t resident_bytes, unmanaged_bytes;
    size_t next_folio_bytes; /* by how much one touch of code could add to the unmanaged bytes */
    struct span stack;
    size_t stack_unseen_bytes; /* the part of the main stack that is not resident yet */

    /* For kernels whose statm is approximate. */
    struct os_fd rollup;
    bool rollup_considered;
    struct drift drift;
} usage;

size_t usage_metadata_bytes(void)
{
    return pages_table_bytes() + pages_queue_bytes() + copies_stats()->metadata_bytes;
}

static size_t overhead_bytes(void)
{
    return usage_metadata_bytes() + copies_stats()->buffer_bytes;
}

static size_t coarse_bytes(void)
{
    return size_min(COARSE_TOUCHES * space_config()->touch_surplus, space_config()->limit_bytes / 4);
}

size_t usage_fewest_open_bytes(void)
{
    return (2 + workspace_count()) * space_config()->batch_pages * PAGE_BYTES;
}

size_t usage_fixed_bytes(void)
{
    size_t least =
        self_budget()->has_company ? LEAST_UNSEEN_IN_COMPANY : size_max(LEAST_UNSEEN, usage.next_folio_bytes);
    /* The swap buffers and the kernel's own rounding can come on top of a folio. */
    size_t share = self_budget()->allowance / UNSEEN_DIVISOR;
    size_t unseen = size_min(size_max(share, least + (self_budget()->has_company ? 0 : share / 2)), MOST_UNSEEN);
    /* A batch is in the cache before its frames are released. */
    size_t in_transit = workspace_count() * space_config()->batch_pages * PAGE_BYTES;
    return usage.unmanaged_bytes + overhead_bytes() + unseen + coarse_bytes() + usage.stack_unseen_bytes + in_transit;
}

size_t usage_bytes(void)
{
    if (space_is_tight())
        return usage_fixed_bytes() + pages_count_open() * PAGE_BYTES + copies_stats()->cache_bytes;
    size_t bytes = size_min(size_max(space_config()->limit_bytes / 1024, LEAST_ROOMY_UNSEEN), MOST_ROOMY_UNSEEN);
    for (int kind = 0; kind < REGION_KINDS; kind++)
        bytes += regions_used_bytes(kind);
    return bytes + coarse_bytes() + space_config()->loaded_bytes + span_bytes(usage.stack);
}

/* Finds how much of the main stack could still become resident. A large stack frame may never be filled, so at most a
 * quarter of the limit is kept for it. With no pagemap, no page counts as resident. */
static void look_at_stack(void)
{
    size_t unseen = 0, most = space_config()->limit_bytes / 4;
    for (struct span rest = usage.stack; span_bytes(rest) >= PAGE_BYTES && unseen < most;) {
        uint64_t entries[256] = {0};
        size_t pages = size_min(COUNT_OF(entries), span_bytes(rest) / PAGE_BYTES);
        rest.end -= pages * PAGE_BYTES;
        pagemap_read(rest.end, pages, entries);
        for (size_t i = 0; i < pages; i++)
            unseen += entries[i] & PAGEMAP_PRESENT ? 0 : PAGE_BYTES;
    }
    usage.stack_unseen_bytes = size_min(unseen, most);
}

void usage_open_rollup(void)
{
    if (usage.rollup_considered)
        return;
    usage.rollup_considered = true;
    usage.drift = (struct drift){.most_bytes = self_job()->statm_drift};
    if (usage.drift.most_bytes > space_config()->limit_bytes / HARMLESS_DRIFT_DIVISOR)
        os_fd_open(&usage.rollup, AT_FDCWD, "/proc/thread-self/smaps_rollup", O_RDONLY, 0);
}

void usage_close_rollup(void)
{
    os_fd_close(&usage.rollup);
    usage.rollup_considered = false;
}

/* What is resident beside the `known` bytes. smaps_rollup walks the page tables, so it is exact, but slow. */
static size_t unknown_bytes(const struct os_statm *statm, size_t known)
{
    struct drift_reading rough = {statm->resident_bytes, statm->file_bytes, known};
    if (!space_has_split_descriptors())
        usage_open_rollup();
    if (!os_fd_is_open(&usage.rollup))
        return size_minus(statm->resident_bytes, known);
    uint64_t start = os_nanoseconds(CLOCK_MONOTONIC);
    if (start >= usage.drift.next_count) {
        struct os_field exact = {"Rss", 0};
        if (os_reread_fields(usage.rollup.number, &exact, 1) == 0)
            drift_note_count(&usage.drift, rough, exact.value, start, os_nanoseconds(CLOCK_MONOTONIC));
        else if (!space_has_split_descriptors())
            usage_close_rollup(); /* the thread that it belongs to has ended */
    }
    return drift_estimate(&usage.drift, rough);
}

static bool read_size(struct os_statm *statm)
{
    struct os_fd *file = &usage.statm;
    if (!os_fd_is_open(file))
        return false;
    if (os_read_statm(file->number, statm) == 0 && statm->resident_bytes)
        return true;
    /* The thread that the file belongs to has ended. */
    if (space_has_split_descriptors())
        return false;
    os_fd_close(file);
    return os_fd_open(file, AT_FDCWD, "/proc/thread-self/statm", O_RDONLY, 0) == 0 &&
           os_read_statm(file->number, statm) == 0;
}

void usage_sample(void)
{
    gate_require_inside();
    struct os_statm statm;
    /* Pages in transit may or may not have frames. Taking them to have none errs on the safe side. */
    size_t settled = (pages_count(PAGE_RESIDENT) + pages_count(PAGE_CLEAN)) * PAGE_BYTES;
    size_t known = settled + copies_stats()->cache_bytes + overhead_bytes();
    if (usage.samples++ % SAMPLES_A_STACK_LOOK == 0)
        look_at_stack();
    size_t mapped =
        space_config()->loaded_bytes + regions_used_bytes(REGION_CODE) + regions_used_bytes(REGION_SHARED_MEMORY);
    usage.unmanaged_bytes = mapped;
    bool is_read = read_size(&statm);
    self_row()->assumed_bytes = is_read ? 0 : mapped;
    if (is_read) {
        usage.unmanaged_bytes = unknown_bytes(&statm, known);
        size_t absent = size_minus(mapped, size_min(statm.file_bytes, usage.unmanaged_bytes));
        usage.next_folio_bytes = size_min(size_min(absent, LARGEST_FOLIO), space_config()->limit_bytes / 10);
        size_t untouched = size_minus(regions_used_bytes(REGION_SHARED_MEMORY), usage.unmanaged_bytes);
        self_row()->grows_unseen = untouched > space_config()->limit_bytes / WATCHED_SHARED_DIVISOR;
    }
    usage.resident_bytes = known + usage.unmanaged_bytes;
}

unsigned usage_sample_count(void)
{
    return usage.samples;
}

size_t usage_resident_bytes(void)
{
    return usage.resident_bytes;
}

size_t usage_unmanaged_bytes(void)
{
    return usage.unmanaged_bytes;
}

void usage_set_stack(struct span span)
{
    usage.stack = span;
    usage.samples = 0; /* so that the next sample looks at it */
}

size_t usage_stack_bytes(void)
{
    return span_bytes(usage.stack);
}

void usage_open_statm(void)
{
    os_fd_close(&usage.statm);
    os_fd_open(&usage.statm, AT_FDCWD, "/proc/self/statm", O_RDONLY, 0);
}
