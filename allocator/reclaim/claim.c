/* Asks the job for what the space needs, and says why when the limit cannot hold. */
#include "allocator/space_internal.h"

#include "allocator/job/excess.h"
#include "allocator/reclaim/claim.h"
#include "os/proc.h"

#include <sys/resource.h>
#include <time.h>

/* While others make room, a process looks this often, gives up when none has come for so long, and is then impatient
 * for a while. */
#define LOOK_NANOSECONDS 500000
#define PATIENCE_NANOSECONDS 300000000
#define IMPATIENCE_NANOSECONDS 3000000000
/* A process looks for its obstacle again once it has changed by this share of the limit. */
#define EXAMINING_DIVISOR 32

static bool take_census_if_due(struct space *space)
{
    if (!budget_wants_census(&space->budget))
        return false;
    bool apart = !space->context.alone || space->budget.membership.row->has_steward;
    os_unlock(&space->lock);
    census_take(&space->budget.census, apart);
    os_lock(&space->lock);
    space->budget.counting = false;
    return true;
}

static struct verdict negotiate(struct space *space, struct ask ask)
{
    struct verdict verdict = budget_negotiate(&space->budget, ask);
    return take_census_if_due(space) ? budget_negotiate(&space->budget, ask) : verdict;
}

bool claim_untracked(struct space *space, size_t more_bytes)
{
    if (more_bytes >= space->config.limit_bytes)
        return false;
    size_t wanted = usage_bytes(space) + more_bytes;
    if (wanted > space->budget.allowance)
        negotiate(space, (struct ask){wanted, .all_or_nothing = true});
    return wanted <= space->budget.allowance;
}

void claim_renew_roomy(struct space *space)
{
    negotiate(space, (struct ask){usage_bytes(space), .all_or_nothing = true});
    budget_settle(&space->budget, usage_bytes(space));
}

size_t claim_fewest_open_bytes(const struct space *space)
{
    return (2 + space->workspaces) * space->batch_pages * PAGE_BYTES;
}

static size_t locked_bytes(const struct space *space)
{
    size_t bytes = 0;
    if (space->has_locked)
        FOR_EACH_PIECE (piece, space, everything)
            bytes += (piece.flags & REGION_LOCKED) && piece.prot != PROT_NONE ? span_bytes(piece.span) : 0;
    return bytes;
}

static enum obstacle store_obstacle(const struct space *space)
{
    if (space->room.swap_error != -EDQUOT || space->config.swap_max == UINT64_MAX)
        return OBSTACLE_STORE;
    return space->config.swap_max ? OBSTACLE_SWAP_FULL : OBSTACLE_SWAP_OFF;
}

/* Any member may be the one to give the warning, so each keeps its own obstacle in its row. A large one is not
 * replaced by a much smaller: the peak that it caused may be noticed only after it has gone. */
static void publish_obstacle(struct space *space, bool pinned)
{
    struct budget *budget = &space->budget;
    struct member *row = budget->membership.row;
    const size_t sizes[] = {
        [OBSTACLE_CODE] = space->config.loaded_bytes + span_bytes(space->room.stack),
        [OBSTACLE_SHARED] = space->regions.used_bytes[REGION_SHARED_MEMORY],
        [OBSTACLE_LOCKED] = locked_bytes(space),
        [OBSTACLE_PINNED] = space->room.stuck_pages ? space->room.stuck_pins * PAGE_BYTES : 0,
    };
    enum obstacle largest = OBSTACLE_CODE;
    for (enum obstacle each = OBSTACLE_CODE; each < COUNT_OF(sizes); each++)
        largest = sizes[each] >= sizes[largest] ? each : largest;
    row->store_error = space->room.swap_error;
    if (pinned && space->room.swap_error != -ENOMEM)
        row->obstacle = OBSTACLE_PINNED;
    else if (space->room.swap_error)
        row->obstacle = store_obstacle(space);
    else if (sizes[largest] >= budget->obstacle_bytes / 2)
        row->obstacle = largest;
    budget->obstacle_bytes = size_max(budget->obstacle_bytes, sizes[largest]);
}

static void keep_obstacle_fresh(struct space *space)
{
    struct budget *budget = &space->budget;
    size_t bytes = space->room.unmanaged_bytes + space->regions.used_bytes[REGION_SHARED_MEMORY] +
                   space->room.stuck_pages * PAGE_BYTES;
    size_t change = size_max(bytes, budget->examined_bytes) - size_min(bytes, budget->examined_bytes);
    if (change > space->config.limit_bytes / EXAMINING_DIVISOR ||
        space->room.swap_error != budget->membership.row->store_error) {
        budget->examined_bytes = bytes;
        publish_obstacle(space, false);
    }
}

void claim_renew(struct space *space, size_t aside, bool for_a_fault)
{
    struct budget *budget = &space->budget;
    size_t reserved = size_minus(space->config.static_bytes, store_stats(space->store)->cache_bytes);
    size_t wanted = usage_bytes(space) + reserved + aside;
    struct ask ask = {wanted, usage_fixed_bytes(space) + claim_fewest_open_bytes(space), false, for_a_fault};
    keep_obstacle_fresh(space);
    struct verdict verdict = negotiate(space, ask);
    for (uint64_t now, deadline = 0; for_a_fault && verdict.had_better_wait;) {
        if ((now = os_nanoseconds(CLOCK_MONOTONIC)) < budget->patient_from)
            break;
        if (deadline && now > deadline) {
            budget->patient_from = now + IMPATIENCE_NANOSECONDS;
            break;
        }
        size_t others = verdict.others;
        os_unlock(&space->lock);
        os_sleep(LOOK_NANOSECONDS);
        os_lock(&space->lock);
        verdict = negotiate(space, ask);
        if (!deadline || verdict.others < others)
            deadline = now + PATIENCE_NANOSECONDS;
    }
    space->room.renewal_bytes = budget->allowance < wanted ? SIZE_MAX : budget->allowance;
}

/* Claims hold margins, and count shared pages too often until the next census. So a job of several processes is over
 * its limit only if the kernel says so. */
bool claim_is_really_over(struct space *space)
{
    struct budget *budget = &space->budget;
    struct job *job = budget->membership.job;
    if (!budget->has_company || budget->membership.group)
        return true;
    /* Once the warning is out, the regular census is soon enough. */
    if (!job->warned && space->room.recounted_at != space->room.samples) {
        space->room.recounted_at = space->room.samples;
        budget_hasten_census(budget);
        claim_renew(space, 0, false);
    }
    return job->measured_bytes > job->limit;
}

void claim_warn_of_excess(struct space *space, bool pinned)
{
    struct budget *budget = &space->budget;
    /* The margins are not memory in use, and a job of several has its headroom too. */
    budget_settle(budget, usage_bytes(space));
    if (budget->membership.job->warned || budget_excess(budget) <= claim_fewest_open_bytes(space))
        return;
    publish_obstacle(space, pinned);
    if (budget->has_company)
        excess_review(&budget->membership, budget->membership.job->limit);
    else if (budget->membership.row->figures.resident_bytes > budget_limit(budget))
        excess_blame(budget->membership.job, budget->membership.row);
}

void claim_review_peak(struct space *space)
{
    struct membership *membership = &space->budget.membership;
    struct rusage usage = {0};
    struct os_field peak = {"VmHWM", 0};
    /* getrusage is quick, but also counts what the process was before its last exec. */
    if (membership->job->warned || os_syscall(SYS_getrusage, RUSAGE_SELF, &usage) < 0 ||
        !excess_in_peak(membership, (size_t)usage.ru_maxrss * KIB) ||
        os_read_fields("/proc/thread-self/status", &peak, 1) < 0 || !excess_in_peak(membership, peak.value))
        return;
    space_enter_alone(space);
    publish_obstacle(space, false);
    excess_blame(membership->job, membership->row);
    space_leave_alone(space);
}
