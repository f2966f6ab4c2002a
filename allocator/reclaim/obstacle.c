#include "allocator/reclaim/obstacle.h"

#include "allocator/base/gate.h"
#include "allocator/job/excess.h"
#include "allocator/job/self.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/regions.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/scan.h"
#include "allocator/reclaim/usage.h"
#include "os/proc.h"

#include <sys/mman.h>
#include <sys/resource.h>

/* The obstacle is worked out again once the memory that cannot be evicted has changed by this share of the limit. */
#define EXAMINING_DIVISOR 32

static struct {
    size_t examined_bytes; /* what could not be evicted at the last look */
    size_t largest_bytes;  /* of any obstacle so far */
} seen;

static size_t locked_bytes(void)
{
    size_t bytes = 0;
    FOR_EACH_PIECE (piece, everything)
        bytes += (piece.flags & REGION_LOCKED) && piece.prot != PROT_NONE ? span_bytes(piece.span) : 0;
    return bytes;
}

static enum obstacle store_obstacle(void)
{
    const struct space_config *config = space_config();
    if (cache_swap_error() != -EDQUOT || size_min(config->swap_max, config->job_swap_max) == UINT64_MAX)
        return OBSTACLE_STORE;
    if (!config->swap_max)
        return OBSTACLE_SWAP_OFF;
    return copies_job_swap_is_full() ? OBSTACLE_JOB_SWAP_FULL : OBSTACLE_SWAP_FULL;
}

/* A large obstacle is not replaced by a much smaller: the peak that it caused may be noticed only after it has gone. */
static void examine(bool pinned)
{
    struct member *row = self_row();
    const size_t sizes[] = {
        [OBSTACLE_CODE] = space_config()->loaded_bytes + regions_used_bytes(REGION_CODE) + usage_stack_bytes(),
        [OBSTACLE_SHARED] = regions_used_bytes(REGION_SHARED_MEMORY),
        [OBSTACLE_LOCKED] = locked_bytes(),
        [OBSTACLE_PINNED] = scan_stuck().pinned_pages * PAGE_BYTES,
    };
    enum obstacle largest = OBSTACLE_CODE;
    for (enum obstacle each = OBSTACLE_CODE; each < COUNT_OF(sizes); each++)
        largest = sizes[each] >= sizes[largest] ? each : largest;
    row->store_error = cache_swap_error();
    /* A cache that cannot spill grows until only pinned pages are left open, so those are not to blame then. */
    bool cache_is_stuck = cache_swap_error() && copies_stats()->cache_bytes > sizes[OBSTACLE_PINNED];
    if (pinned && cache_swap_error() != -ENOMEM && !cache_is_stuck)
        row->obstacle = OBSTACLE_PINNED;
    else if (cache_swap_error())
        row->obstacle = store_obstacle();
    else if (sizes[largest] >= seen.largest_bytes / 2)
        row->obstacle = largest;
    seen.largest_bytes = size_max(seen.largest_bytes, sizes[largest]);
}

void obstacle_keep_fresh(void)
{
    size_t bytes =
        usage_unmanaged_bytes() + regions_used_bytes(REGION_SHARED_MEMORY) + scan_stuck().open_pages * PAGE_BYTES;
    size_t change = size_max(bytes, seen.examined_bytes) - size_min(bytes, seen.examined_bytes);
    if (change > space_config()->limit_bytes / EXAMINING_DIVISOR || cache_swap_error() != self_row()->store_error) {
        seen.examined_bytes = bytes;
        examine(false);
    }
}

void obstacle_warn(bool pinned)
{
    struct budget *budget = self_budget();
    /* Claims include margins that are not memory in use, and a job of several keeps headroom too, so a small excess is
     * not worth a warning. */
    budget_settle(budget, usage_bytes());
    if (self_job()->warned || budget_excess(budget) <= usage_fewest_open_bytes())
        return;
    examine(pinned);
    if (budget->has_company)
        excess_review(self_membership(), self_job()->limit);
    else if (self_row()->figures.resident_bytes > budget_limit(budget))
        excess_blame(self_job(), self_row());
}

void obstacle_after_fork(void)
{
    seen.examined_bytes = seen.largest_bytes = 0;
}

void obstacle_review_peak(void)
{
    struct rusage usage = {0};
    struct os_field peak = {"VmHWM", 0};
    /* getrusage is quick, but also counts what the process was before its last exec. */
    if (self_job()->warned || os_syscall(SYS_getrusage, RUSAGE_SELF, &usage) < 0 ||
        !excess_in_peak(self_membership(), (size_t)usage.ru_maxrss * KIB) ||
        os_read_fields("/proc/thread-self/status", &peak, 1) < 0 || !excess_in_peak(self_membership(), peak.value))
        return;
    gate_enter_alone();
    examine(false);
    excess_blame(self_job(), self_row());
    gate_leave_alone();
}
