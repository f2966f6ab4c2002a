/* Keeps the process inside its allowance, by evicting pages and shrinking the cache. */
#include "allocator/space_internal.h"

/* Sampling the process's size and looking at the job cost as much as a small fault. */
#define PAGES_A_SAMPLE 128
/* A scan of fewer pages is repeated even if it has just failed. */
#define CHEAP_SCAN_PAGES 256

static void add_bytes(void *context, struct span span)
{
    *(size_t *)context += span_bytes(span);
}

static size_t pinned_pages(const struct space *space)
{
    size_t bytes = span_bytes(space->held);
    pins_visit(space->pin_sets, everything, false, add_bytes, &bytes);
    return bytes / PAGE_BYTES;
}

/* After a scan that found nothing to evict, the next waits until there is a fair amount, or the pins are gone. */
static bool scan_is_futile(struct space *space)
{
    struct room *room = &space->room;
    if (!room->stuck_pages)
        return false;
    if (room->stuck_pages < CHEAP_SCAN_PAGES || pinned_pages(space) < size_min(room->stuck_pins, room->stuck_pages) / 2)
        room->stuck_pages = 0;
    size_t slack = size_max(room->stuck_pages / 8, space->config.limit_bytes / PAGE_BYTES / 8);
    return room->stuck_pages && open_pages(space) < room->stuck_pages + slack;
}

static bool evict_some(struct space *space, struct workspace *workspace)
{
    if (scan_is_futile(space))
        return false;
    if (evict_batch(space, workspace)) {
        space->room.stuck_pages = 0;
        return true;
    }
    if (space->pages_in[PAGE_EVICTING]) {
        gate_wait(space);
        return true;
    }
    space->room.stuck_pages = open_pages(space);
    space->room.stuck_pins = pinned_pages(space);
    return false;
}

bool room_shrink(struct space *space, struct workspace *workspace, size_t aside)
{
    size_t room = space->room.shared_bytes = size_minus(space->budget.allowance, usage_fixed_bytes(space) + aside);
    size_t open = open_pages(space) * PAGE_BYTES, cache = store_stats(space->store)->cache_bytes;
    if (open + size_max(cache, cache_policy_reserved(&space->cache_policy, room)) <= room)
        return false;
    /* The cache has taken its last cell when it is within one cell of its ceiling. */
    size_t ceiling = cache_policy_ceiling(&space->cache_policy, room) + space->config.cell_pages * PAGE_BYTES;
    if (cache > ceiling && cache_give_back(space))
        return true;
    if (cache + size_max(room / 16, claim_fewest_open_bytes(space) / 2) > room) {
        if (cache_give_back(space))
            return true;
        /* The others have lost the limit, and no eviction here could win it back. */
        if (space->budget.has_company && !space->budget.membership.row->idle && budget_is_hopeless(&space->budget))
            return open > budget_limit(&space->budget) / 4 && evict_some(space, workspace);
        if (aside || workspace->beside_program || !claim_is_really_over(space))
            return open > claim_fewest_open_bytes(space) && evict_some(space, workspace);
        /* The limit is lost, so do not thrash for it. */
        claim_warn_of_excess(space, false);
        size_t evicted = space->pages_in[PAGE_EVICTED] * PAGE_BYTES;
        return open > size_max(space->budget.allowance / 2, evicted / 4) && evict_some(space, workspace);
    }
    if (evict_some(space, workspace) || cache_give_back(space))
        return true;
    if (!aside && !workspace->beside_program && claim_is_really_over(space))
        claim_warn_of_excess(space, true);
    return false;
}

static void fit(struct space *space, struct workspace *workspace, size_t aside)
{
    while (room_shrink(space, workspace, aside))
        budget_settle(&space->budget, usage_bytes(space));
    budget_settle(&space->budget, usage_bytes(space));
}

void room_make(struct space *space, struct workspace *workspace, size_t admitted)
{
    if (space->abandoned)
        return;
    space->room.admitted_pages += admitted;
    bool samples = space->room.admitted_pages >= size_min(PAGES_A_SAMPLE, 2 * space->batch_pages);
    if (samples) {
        space->room.admitted_pages = 0;
        usage_sample(space);
        cache_review(space);
    }
    if (samples || usage_bytes(space) > space->room.renewal_bytes)
        claim_renew(space, 0, true);
    fit(space, workspace, 0);
    ahead_consider(space);
    while (space->room.edges > space->room.most_edges && evict_some(space, workspace))
        continue;
}

void room_settle(struct space *space)
{
    if (!space->tight)
        return;
    struct workspace *workspace = workspace_take(space);
    room_make(space, workspace, PAGES_A_SAMPLE);
    workspace_return(space, workspace);
}

void room_set_aside(struct space *space, size_t bytes)
{
    struct workspace *workspace = workspace_take(space);
    usage_sample(space);
    claim_renew(space, bytes, true);
    fit(space, workspace, bytes);
    workspace_return(space, workspace);
}

bool space_tend(struct space *space, bool idle)
{
    struct budget *budget = &space->budget;
    gate_enter_shared(space);
    budget->membership.row->idle = idle;
    if (space->tight && !space->abandoned) {
        struct workspace *workspace = workspace_take(space);
        workspace->beside_program = true;
        usage_sample(space);
        claim_renew(space, 0, false);
        fit(space, workspace, 0);
        workspace_return(space, workspace);
    } else if (!space->abandoned) {
        claim_renew_roomy(space);
    }
    /* A roomy claim is mostly air. */
    bool tightens = !space->tight && budget_is_contested(budget);
    bool has_spare =
        !space->tight || usage_bytes(space) > budget->membership.row->least + claim_fewest_open_bytes(space);
    gate_leave_shared(space);
    if (tightens)
        space_tighten(space, true);
    return has_spare;
}
