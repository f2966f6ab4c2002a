#include "allocator/reclaim/shrink.h"

#include "allocator/base/gate.h"
#include "allocator/job/self.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/pages.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/claim.h"
#include "allocator/reclaim/obstacle.h"
#include "allocator/reclaim/scan.h"
#include "allocator/reclaim/usage.h"

/* `for_a_fault`: the memory is needed now. Failing to free memory for later does not mean that the job is over its
 * limit. */
static enum outlook find_outlook(bool for_a_fault)
{
    if (self_budget()->has_company && !self_row()->idle && budget_is_hopeless(self_budget()))
        return OUTLOOK_HOPELESS;
    return for_a_fault && claim_is_really_over() ? OUTLOOK_OVER : OUTLOOK_HOLDING;
}

/* The cache has given all that it can, and what cannot be evicted takes nearly the whole allowance. */
static bool evict_while_starved(struct workspace *workspace, size_t open_bytes, bool for_a_fault)
{
    enum outlook outlook = find_outlook(for_a_fault);
    if (outlook == OUTLOOK_OVER)
        obstacle_warn(false);
    struct starvation starvation = {
        .outlook = outlook,
        .fewest_open = usage_fewest_open_bytes(),
        .allowance = self_budget()->allowance,
        .limit = budget_limit(self_budget()),
        .evicted = pages_count(PAGE_EVICTED) * PAGE_BYTES,
    };
    return open_bytes > room_policy_floor(starvation) && scan_evict(workspace);
}

bool shrink_once(struct workspace *workspace, size_t aside)
{
    gate_require_inside();
    cache_set_room(size_minus(self_budget()->allowance, usage_fixed_bytes() + aside));
    struct room_use use = {
        .room = cache_room_bytes(),
        .open = pages_count_open() * PAGE_BYTES,
        .cache = copies_stats()->cache_bytes,
        .fewest_open = usage_fewest_open_bytes(),
        .cell = space_config()->cell_pages * PAGE_BYTES,
    };
    enum pressure pressure = room_policy_judge(cache_sizing(), use);
    bool for_a_fault = !aside && !workspace->beside_program;
    if (pressure == PRESSURE_NONE)
        return false;
    if (pressure != PRESSURE_ON_PAGES && cache_give_back())
        return true;
    if (pressure == PRESSURE_STARVED)
        return evict_while_starved(workspace, use.open, for_a_fault);
    if (scan_evict(workspace) || cache_give_back())
        return true;
    if (for_a_fault && claim_is_really_over())
        obstacle_warn(true);
    return false;
}

void shrink_to_fit(struct workspace *workspace, size_t aside)
{
    while (shrink_once(workspace, aside))
        claim_settle();
    claim_settle();
}
