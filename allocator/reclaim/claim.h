/* Asks the job for what the space needs. All calls are made inside the gate. Those that can take a census or wait for
 * other members drop the lock meanwhile, and say so. */
#pragma once

#include "allocator/job/budget.h"

/* What was asked, and the latest answer. */
struct negotiation {
    struct ask ask;
    struct verdict verdict;
};

/* For a tight space: asks for what it uses, and `aside` more. */
struct negotiation claim_renew(size_t aside, bool for_a_fault);
/* Takes a census if it is this member's turn, and then asks again. May drop the lock. */
void claim_take_census_if_due(struct negotiation *negotiation);
/* Sleeps, within reason, while others make the room that is due to this process. May drop the lock. */
void claim_wait_for_others(struct negotiation *negotiation);
/* Whether the process uses more than when its claim was last granted in full. */
bool claim_is_outgrown(void);
/* Brings the claim down to the allowance, as far as the memory has really been let go. */
void claim_settle(void);
/* For a fork: gives up all that is claimed beyond this use. */
void claim_only(size_t used_bytes);
/* Whether the job is over its limit, and not just its claims. May drop the lock. */
bool claim_is_really_over(void);

/* For a roomy space: whether it can stay so with this much more mapped. May drop the lock. */
bool claim_covers_roomy(size_t more_bytes);
/* For a roomy space: gives up what it no longer has mapped. May drop the lock. */
void claim_renew_roomy(void);
