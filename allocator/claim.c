/* Asks the job for what the space needs, and says why when the limit cannot hold. */
#include "allocator/space_internal.h"

#include "os/message.h"

#include <time.h>

/* While others make room, a process looks this often, gives up when none has come for so long, and is then impatient
 * for a while. */
#define LOOK_NANOSECONDS 500000
#define PATIENCE_NANOSECONDS 300000000
#define IMPATIENCE_NANOSECONDS 3000000000

static bool take_census_if_due(struct space *space)
{
    if (!budget_wants_census(&space->budget))
        return false;
    bool apart = !space->context.alone || space->budget.membership.row->has_steward;
    os_unlock(&space->lock);
    budget_take_census(&space->budget, apart);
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

void claim_renew(struct space *space, size_t aside, bool for_a_fault)
{
    struct budget *budget = &space->budget;
    size_t reserved = size_less(space->config.static_bytes, store_stats(space->store)->cache_bytes);
    size_t wanted = usage_bytes(space) + reserved + aside;
    struct ask ask = {wanted, usage_fixed_bytes(space) + claim_fewest_open_bytes(space), false, for_a_fault};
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
    if (!budget->has_company || job->warned || budget->membership.group)
        return true;
    if (space->room.recounted_at != space->room.samples) {
        space->room.recounted_at = space->room.samples;
        budget_hasten_census(budget);
        claim_renew(space, 0, false);
    }
    return job->measured_bytes > job->limit;
}

void claim_warn_of_excess(struct space *space, bool pinned)
{
    struct room *room = &space->room;
    /* The margins are not memory in use, and a job of several has its headroom too. */
    budget_settle(&space->budget, usage_bytes(space));
    if (budget_excess(&space->budget) <= claim_fewest_open_bytes(space) || !space_first_warning(space))
        return;
    const char *start = "going over the limit";
    if (pinned && room->swap_error != -ENOMEM)
        os_warn("%s: the kernel is using more memory for system calls than fits", start);
    else if (room->swap_error == -EDQUOT && space->config.swap_max == 0)
        os_warn("%s: the data does not compress enough, and swap is off (MEMSTRETCH_SWAP_MAX is 0)", start);
    else if (room->swap_error == -EDQUOT && space->config.swap_max != UINT64_MAX)
        os_warn("%s: the swap file is full (MEMSTRETCH_SWAP_MAX is reached)", start);
    else if (room->swap_error == -ENOMEM)
        os_warn("%s: no memory for the compressed pages", start);
    else if (room->swap_error)
        os_warn("%s: cannot write to the swap file: %s", start,
                os_error_text(room->swap_error == -EDQUOT ? -ENOSPC : room->swap_error));
    else
        os_warn("%s: too much cannot be evicted (code, main stacks, locked and shared memory, unmanaged or stopped "
                "processes)",
                start);
}
