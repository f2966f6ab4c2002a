#include "adaptive/cache_policy.h"
#include "os/sys.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define ROOM (100 * MIB)

static bool may_grow(const struct cache_policy *policy)
{
    return cache_policy_may_grow(policy, MIB, ROOM);
}

Test(cache_policy, reference_follows_figure_5)
{
    struct cache_policy policy = {.kind = POLICY_REFERENCE};
    cr_assert(!cache_policy_expense_hit(&policy) && may_grow(&policy));
    cr_assert(!cache_policy_expense_hit(&policy) && !may_grow(&policy));
    cr_assert(cache_policy_expense_hit(&policy) && may_grow(&policy));
    cr_assert(!cache_policy_expense_hit(&policy) && may_grow(&policy));
    cr_assert(!cache_policy_expense_hit(&policy) && !may_grow(&policy));
    cache_policy_profit_hit(&policy);
    cr_assert(may_grow(&policy));
    cr_assert_not(cache_policy_expense_hit(&policy));
}

Test(cache_policy, decisions_follow_from_the_expense_hits_since_the_last_profit_hit)
{
    const struct {
        enum policy_kind kind;
        unsigned period, locked_from;
    } variants[] = {{POLICY_REFERENCE, 3, 2}, {POLICY_SLUGGISH, 6, 4}, {POLICY_AGGRESSIVE, 1, 1}};
    uint64_t seed = 1;
    for (size_t i = 0; i < COUNT_OF(variants); i++) {
        struct cache_policy policy = {.kind = variants[i].kind};
        unsigned hits = 0;
        for (int step = 0; step < 5000; step++) {
            hits = random_below(&seed, 6) ? hits + 1 : 0;
            if (hits)
                cr_assert_eq(cache_policy_expense_hit(&policy), hits % variants[i].period == 0);
            else
                cache_policy_profit_hit(&policy);
            cr_assert_eq(may_grow(&policy), hits % variants[i].period < variants[i].locked_from);
        }
    }
}

Test(cache_policy, an_empty_cache_is_not_locked_for_ever)
{
    struct cache_policy policy = {.kind = POLICY_REFERENCE};
    cache_policy_expense_hit(&policy);
    cache_policy_expense_hit(&policy);
    cr_assert(cache_policy_may_grow(&policy, 0, ROOM));
}

Test(cache_policy, a_static_cache_ignores_hits_and_has_its_size_set_aside)
{
    struct cache_policy policy = {.kind = POLICY_STATIC, .static_bytes = 10 * MIB};
    for (int i = 0; i < 10; i++)
        cr_assert(!cache_policy_expense_hit(&policy) && may_grow(&policy));
    cr_assert_not(cache_policy_may_grow(&policy, 10 * MIB, ROOM));
    cr_assert_eq(cache_policy_reserved(&policy, ROOM), 10 * MIB);
    cr_assert_eq(cache_policy_reserved(&policy, 8 * MIB), 6 * MIB);
}

Test(cache_policy, off_has_no_cache)
{
    struct cache_policy policy = {.kind = POLICY_OFF};
    cr_assert_not(cache_policy_may_grow(&policy, 0, ROOM));
    cr_assert_eq(cache_policy_ceiling(&policy, ROOM), 0);
}

Test(cache_policy, the_program_keeps_a_share_of_any_room)
{
    struct cache_policy policy = {.kind = POLICY_REFERENCE};
    cr_assert_eq(cache_policy_ceiling(&policy, ROOM), 75 * MIB);
    cr_assert_eq(cache_policy_ceiling(&policy, 2 * MIB), MIB);
    cr_assert_eq(cache_policy_ceiling(&policy, MIB / 2), 0);
    cr_assert_not(cache_policy_may_grow(&policy, 75 * MIB, ROOM));
    cr_assert_eq(cache_policy_reserved(&policy, ROOM), 0);
}

Test(cache_policy, a_page_that_hardly_shrinks_is_cached_only_among_small_ones)
{
    cr_expect(cache_policy_admits(2700, 4096, 0, 0));
    cr_expect(cache_policy_admits(3400, 4096, 1000, (size_t)1000 * 1500));
    cr_expect_not(cache_policy_admits(3400, 4096, 1000, (size_t)1000 * 4096));
    cr_expect_not(cache_policy_admits(4000, 4096, 1000, (size_t)1000 * 1500));
}

/* Returns the ceiling after many intervals that cost the same. */
static size_t settle_auto(double near_faults, double swap_reads, size_t room)
{
    struct cache_policy policy = {.kind = POLICY_AUTO};
    for (int i = 0; i < 100; i++) {
        struct cache_costs costs = {1, near_faults, swap_reads, 0, cache_policy_ceiling(&policy, room), room / 8};
        cache_policy_review(&policy, costs, room);
        cr_assert_not(cache_policy_expense_hit(&policy));
    }
    return cache_policy_ceiling(&policy, room);
}

Test(cache_policy, auto_gives_the_room_to_whichever_side_costs_more)
{
    size_t room = (size_t)256 << 20;
    cr_expect_lt(settle_auto(0.3, 0.01, room), room / 8);
    cr_expect_gt(settle_auto(0.05, 0.3, room), room * 7 / 8);
    cr_expect_lt(settle_auto(0, 0, room), room, "the program keeps some");
}

Test(cache_policy, auto_does_not_shrink_a_cache_whose_oldest_pages_are_in_demand)
{
    struct cache_policy policy = {.kind = POLICY_AUTO};
    size_t before = cache_policy_ceiling(&policy, ROOM);
    struct cache_costs costs = {.elapsed = 1, .near_faults = 0.3, .far_hits = 0.4, .cache_bytes = before};
    cache_policy_review(&policy, costs, ROOM);
    cr_expect_gt(cache_policy_ceiling(&policy, ROOM), before);
}
