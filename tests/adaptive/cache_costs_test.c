#include "adaptive/cache_costs.h"

#include <criterion/criterion.h>

Test(cache_costs, near_faults_cost_in_proportion_and_without_the_disk)
{
    struct cache_interval interval = {
        .elapsed = 9000000, .fault_time = 1000000, .faults = 199, .near_faults = 50, .pages_evicted = 800};
    struct cache_costs quick = cache_costs_of(interval, 1, 2);
    cr_expect(quick.near_faults == 200000 && quick.swap_reads == 0 && quick.elapsed == 9000000);

    interval.fault_time += interval.swap_time = 5000000;
    interval.near_faults *= 2;
    struct cache_costs slow = cache_costs_of(interval, 1, 2);
    cr_expect(slow.near_faults == 2 * quick.near_faults && slow.swap_reads == 5000000);
}

Test(cache_costs, near_and_ready_follow_the_room)
{
    cr_expect(cache_costs_is_near(999, 16000) && !cache_costs_is_near(1000, 16000));
    cr_expect(cache_costs_are_ready(1000, 16000) && !cache_costs_are_ready(999, 16000));
    cr_expect_not(cache_costs_are_ready(100, 16));
}

Test(cache_costs, a_hit_is_far_if_it_comes_from_the_oldest_margin_of_the_cache)
{
    size_t room = (size_t)160 << 20, cache = (size_t)100 << 20, pages = 100000;
    cr_expect(cache_costs_is_far(90000, room, cache, pages) && !cache_costs_is_far(89000, room, cache, pages));
}
