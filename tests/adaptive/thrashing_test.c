#include "adaptive/thrashing.h"

#include <criterion/criterion.h>

#define SECOND 1000000000UL
#define NEEDED_PAGES 1000000

static bool after(uint64_t seconds, uint64_t seconds_faulting, uint64_t faults, uint64_t pages)
{
    struct progress progress = {seconds * SECOND, seconds_faulting * SECOND, faults, pages, faults};
    return thrashing_detect(&(struct thrashing){0}, progress, NEEDED_PAGES);
}

Test(thrashing, is_found_in_random_faults_and_in_repeated_sweeps)
{
    cr_expect(after(20, 19, 200000, 210000));
    cr_expect(after(20, 19, 50000, 3 * (uint64_t)NEEDED_PAGES));
}

Test(thrashing, is_not_a_short_spell_one_pass_or_a_slowdown)
{
    cr_expect_not(after(5, 5, 200000, 210000));
    cr_expect_not(after(20, 19, 20000, NEEDED_PAGES));
    cr_expect_not(after(20, 19, 2000, 2100), "a process that seldom gets the processor");
    cr_expect_not(after(20, 10, 200000, 210000));
}
