#include "adaptive/room_policy.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define MEGABYTE ((size_t)1 << 20)

static enum pressure judge(struct cache_policy policy, size_t room, size_t open, size_t cache)
{
    return room_policy_judge(&policy,
                             (struct room_use){room * MEGABYTE, open * MEGABYTE, cache * MEGABYTE, MEGABYTE, 8192});
}

Test(room_policy, there_is_pressure_exactly_when_the_room_is_exceeded)
{
    uint64_t seed = 1;
    for (int i = 0; i < 10000; i++) {
        size_t room = random_below(&seed, 100), open = random_below(&seed, 100), cache = random_below(&seed, 50);
        cr_assert_eq(judge((struct cache_policy){0}, room, open, cache) == PRESSURE_NONE, open + cache <= room);
    }
}

Test(room_policy, the_cache_goes_first_only_above_its_ceiling)
{
    struct cache_policy policy = {.kind = POLICY_REFERENCE};
    cr_expect_eq(judge(policy, 100, 30, 75), PRESSURE_ON_PAGES);
    cr_expect_eq(judge(policy, 100, 30, 76), PRESSURE_ON_CACHE);
    cr_expect_eq(judge(policy, 100, 30, 94), PRESSURE_STARVED);
    cr_expect_eq(judge(policy, 0, 1, 0), PRESSURE_STARVED);
}

Test(room_policy, a_static_cache_takes_its_room_while_empty)
{
    struct cache_policy policy = {.kind = POLICY_STATIC, .static_bytes = 40 * MEGABYTE};
    cr_expect_eq(judge(policy, 100, 60, 0), PRESSURE_NONE);
    cr_expect_eq(judge(policy, 100, 61, 0), PRESSURE_ON_PAGES);
}

Test(room_policy, a_starved_process_keeps_more_once_the_limit_is_lost)
{
    struct starvation starvation = {OUTLOOK_HOLDING, .fewest_open = 1, .allowance = 20, .limit = 400, .evicted = 200};
    cr_expect_eq(room_policy_floor(starvation), 1);
    starvation.outlook = OUTLOOK_OVER;
    cr_expect_eq(room_policy_floor(starvation), 50);
    starvation.outlook = OUTLOOK_HOPELESS;
    cr_expect_eq(room_policy_floor(starvation), 100);
}

Test(room_policy, the_evictor_is_for_large_busy_processes_and_wakes_before_its_reserve_is_gone)
{
    size_t allowance = 128 * MEGABYTE, reserve = room_policy_reserve(allowance);
    cr_expect(room_policy_wants_evictor(allowance, 100000));
    cr_expect_not(room_policy_wants_evictor(allowance, 100) || room_policy_wants_evictor(16 * MEGABYTE, 100000));
    cr_expect_not(room_policy_wakes_evictor(allowance, allowance - reserve));
    cr_expect(room_policy_wakes_evictor(allowance, allowance - reserve / 4));
}

Test(room_policy, by_protection_the_evictor_pays_only_for_long_runs)
{
    cr_expect(room_policy_evictor_pays(false, 1) && room_policy_evictor_pays(true, 64));
    cr_expect_not(room_policy_evictor_pays(true, 2));
}
