#include "adaptive/read_only.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define FAULTS 20000

/* The share of the faults that get a bet, when so many percent of them are followed by a write. */
static double share_of_bets(struct read_only *policy, enum bet bet, size_t pages, unsigned written_percent)
{
    uint64_t seed = 1;
    unsigned bets = 0;
    for (int fault = 0; fault < FAULTS; fault++) {
        if (!read_only_advises(policy, bet))
            continue;
        bets++;
        read_only_note_bet(policy, bet, pages);
        if (random_below(&seed, 100) < written_percent)
            read_only_note_write(policy, bet, pages);
    }
    return (double)bets / FAULTS;
}

Test(read_only, follows_a_program_from_phase_to_phase)
{
    struct read_only policy = {0};
    for (int round = 0; round < 3; round++) {
        cr_assert_gt(share_of_bets(&policy, BET_UNWRITTEN, 1, 5), 0.7);
        cr_assert_lt(share_of_bets(&policy, BET_UNWRITTEN, 1, 50), 0.1);
    }
}

Test(read_only, a_long_run_bears_more_writes_than_a_page_alone)
{
    struct read_only policy = {0};
    cr_assert_gt(share_of_bets(&policy, BET_PASSING, 32, 50), 0.9);
    cr_assert_lt(share_of_bets(&policy, BET_UNWRITTEN, 1, 50), 0.1);
    cr_assert_lt(share_of_bets(&policy, BET_PASSING, 32, 100), 0.1);
}

Test(read_only, copies_are_not_kept_for_pages_that_stay)
{
    struct read_only policy = {0};
    cr_assert_gt(share_of_bets(&policy, BET_PASSING, 8, 0), 0.9);
    for (int page = 0; page < 1000; page++)
        read_only_note_stay(&policy);
    cr_assert_not(read_only_advises(&policy, BET_PASSING));
}

Test(read_only, a_lone_page_gets_a_bet_only_where_that_saves_a_freeze)
{
    struct read_only policy = {0};
    read_only_note_bet(&policy, BET_PASSING, 1000);
    read_only_note_bet(&policy, BET_UNWRITTEN, 1000);
    cr_expect_eq(read_only_choose(&policy, (struct bet_case){.by_protection = true}), BET_PASSING);
    cr_expect_eq(read_only_choose(&policy, (struct bet_case){.alone = true, .has_other_threads = true}), BET_UNWRITTEN);
    cr_expect_eq(read_only_choose(&policy, (struct bet_case){.alone = true}), BET_NONE);
    cr_expect_eq(read_only_choose(&policy, (struct bet_case){true, true, true}), BET_NONE);
}
