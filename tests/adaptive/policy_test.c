#include "adaptive/policy.h"

#include <criterion/criterion.h>

Test(policy, the_papers_policies_have_none_of_our_additions)
{
    for (enum policy_kind kind = POLICY_REFERENCE; kind < POLICY_COUNT; kind++) {
        struct policy_traits traits = policy_traits(kind, false);
        cr_expect_not(traits.faults_around_stored || traits.bets || traits.evicts_ahead || traits.keeps_spare_cells);
        cr_expect(traits.evicts_oldest_first);
        cr_expect_eq(traits.compresses, kind != POLICY_OFF);
    }
}

Test(policy, stress_turns_off_what_would_spare_faults)
{
    struct policy_traits calm = policy_traits(POLICY_AUTO, false), stressed = policy_traits(POLICY_AUTO, true);
    cr_expect(calm.faults_around_stored && calm.evicts_ahead && calm.spares_warm_pages);
    cr_expect_not(stressed.faults_around_stored || stressed.evicts_ahead || stressed.spares_warm_pages);
}
