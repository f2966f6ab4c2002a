#include "allocator/reclaim/claim.h"

#include "allocator/base/config.h"
#include "allocator/base/gate.h"
#include "allocator/engine/engine.h"
#include "allocator/job/parking.h"
#include "allocator/job/self.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/sharing.h"
#include "allocator/reclaim/obstacle.h"
#include "allocator/reclaim/usage.h"

#include <time.h>

/* A process that waits for others to give memory back checks this often. It gives up when they have given none for
 * PATIENCE_NANOSECONDS, and then does not wait again for IMPATIENCE_NANOSECONDS. */
#define LOOK_NANOSECONDS (MILLISECOND / 2)
#define PATIENCE_NANOSECONDS (300 * MILLISECOND)
#define IMPATIENCE_NANOSECONDS (3000 * MILLISECOND)

static struct {
    size_t renewal_bytes;  /* ask for more above this use; after a refusal, only at the next sample */
    uint64_t patient_from; /* after a fruitless wait for others, do not wait again before this time */
    unsigned recounted_at; /* the sample during which a census was last forced */
} claim;

static void negotiate(struct negotiation *negotiation)
{
    gate_require_inside();
    struct budget *budget = self_budget();
    negotiation->verdict = budget_negotiate(budget, negotiation->ask);
    if (!negotiation->ask.all_or_nothing)
        claim.renewal_bytes = budget->allowance < negotiation->ask.wanted ? SIZE_MAX : budget->allowance;
}

struct negotiation claim_renew(size_t aside, bool for_a_fault)
{
    size_t reserved = size_minus(space_config()->static_bytes, copies_stats()->cache_bytes);
    struct negotiation negotiation = {.ask = {.wanted = usage_bytes() + reserved + aside,
                                              .least = usage_fixed_bytes() + usage_fewest_open_bytes(),
                                              .for_a_fault = for_a_fault}};
    obstacle_keep_fresh();
    negotiate(&negotiation);
    return negotiation;
}

void claim_take_census_if_due(struct negotiation *negotiation)
{
    struct budget *budget = self_budget();
    if (!budget_wants_census(budget))
        return;
    bool apart = !engine_is_alone() || self_row()->has_steward;
    gate_unlock();
    census_take(&budget->census, apart);
    gate_lock();
    budget->counting = false;
    negotiate(negotiation);
}

void claim_wait_for_others(struct negotiation *negotiation)
{
    for (uint64_t deadline = 0; negotiation->verdict.had_better_wait;) {
        uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
        if (deadline && now > deadline && now >= claim.patient_from)
            claim.patient_from = now + IMPATIENCE_NANOSECONDS;
        if (now < claim.patient_from)
            return;
        size_t others_before = negotiation->verdict.others;
        gate_unlock();
        os_sleep(LOOK_NANOSECONDS);
        gate_lock();
        negotiate(negotiation);
        claim_take_census_if_due(negotiation);
        if (!deadline || negotiation->verdict.others < others_before)
            deadline = now + PATIENCE_NANOSECONDS;
    }
}

bool claim_is_outgrown(void)
{
    return usage_bytes() > claim.renewal_bytes;
}

void claim_settle(void)
{
    sharing_note_store_size();
    budget_settle(self_budget(), usage_bytes());
}

void claim_only(size_t used_bytes)
{
    self_budget()->allowance = used_bytes;
    claim.renewal_bytes = 0;
    budget_settle(self_budget(), used_bytes);
}

/* Claims hold margins, and count shared pages too often until the next census. So a job of several processes is over
 * its limit only if the kernel says so. */
bool claim_is_really_over(void)
{
    if (!self_budget()->has_company || self_membership()->group)
        return true;
    /* The regular census is soon enough once the warning is out, and for a parked process, which is meant to starve. */
    if (!self_job()->warned && !parking_holds_self() && claim.recounted_at != usage_sample_count()) {
        claim.recounted_at = usage_sample_count();
        budget_hasten_census(self_budget());
        struct negotiation negotiation = claim_renew(0, false);
        claim_take_census_if_due(&negotiation);
    }
    return self_job()->measured_bytes > self_job()->limit;
}

/* A roomy space cannot evict, so it needs all that it asks for, and a partial grant is of no use. */
static void ask_for_all(size_t bytes)
{
    struct negotiation negotiation = {.ask = {.wanted = bytes, .all_or_nothing = true}};
    negotiate(&negotiation);
    claim_take_census_if_due(&negotiation);
}

bool claim_covers_roomy(size_t more_bytes)
{
    if (more_bytes >= space_config()->limit_bytes)
        return false;
    size_t wanted = usage_bytes() + more_bytes;
    if (wanted > self_budget()->allowance)
        ask_for_all(wanted);
    return wanted <= self_budget()->allowance;
}

void claim_renew_roomy(void)
{
    ask_for_all(usage_bytes());
    claim_settle();
}
