#include "adaptive/clean_policy.h"

#include <criterion/criterion.h>

#define ROOM 3200

/* Evicts pages, of which every `period`th comes back at `distance`; none with 0. Returns how many were compressed. */
static size_t evict(struct clean_policy *policy, size_t pages, size_t period, size_t distance)
{
    size_t compressed = 0;
    for (size_t i = 0; i < pages; i++) {
        bool compresses = clean_policy_compresses(policy, ROOM);
        compressed += compresses;
        if (period && i % period == 0 && compresses)
            clean_policy_reclaimed(policy, ROOM);
        else if (period && i % period == 0)
            clean_policy_missed(policy, distance, ROOM);
    }
    return compressed;
}

Test(clean_policy, fixed_choices_ignore_the_evidence)
{
    cr_expect_eq(evict(&(struct clean_policy){.choice = CLEAN_ALWAYS}, 10 * ROOM, 0, 0), 10 * ROOM);
    cr_expect_eq(evict(&(struct clean_policy){.choice = CLEAN_NEVER}, 10 * ROOM, 1, 1), 0);
}

Test(clean_policy, a_single_pass_turns_it_off_early)
{
    struct clean_policy policy = {.choice = CLEAN_ADAPTIVE};
    size_t compressed = evict(&policy, 10 * ROOM, 0, 0);
    cr_expect(compressed > 0 && compressed < ROOM / 10);
    cr_expect_eq(evict(&policy, ROOM, 0, 0), 0);
}

Test(clean_policy, stays_on_while_half_come_back)
{
    cr_expect_eq(evict(&(struct clean_policy){.choice = CLEAN_ADAPTIVE}, 10 * ROOM, 2, ROOM), 10 * ROOM);
}

Test(clean_policy, rare_returns_keep_it_mostly_off)
{
    cr_expect_lt(evict(&(struct clean_policy){.choice = CLEAN_ADAPTIVE}, 10 * ROOM, 50, ROOM), ROOM);
}

Test(clean_policy, only_remembered_pages_turn_it_on_again)
{
    struct clean_policy policy = {.choice = CLEAN_ADAPTIVE};
    evict(&policy, 10 * ROOM, 0, 0);
    cr_expect_eq(evict(&policy, ROOM, 1, 10 * ROOM), 0);
    cr_expect_gt(evict(&policy, ROOM, 1, ROOM), ROOM * 9 / 10);
}

Test(clean_policy, a_long_useful_phase_pays_for_no_long_useless_one)
{
    struct clean_policy policy = {.choice = CLEAN_ADAPTIVE};
    evict(&policy, 100 * ROOM, 1, ROOM);
    cr_expect_lt(evict(&policy, 100 * ROOM, 0, 0), 2 * ROOM);
}
