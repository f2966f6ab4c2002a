/* Several budgets in one process stand for a job's members. */
#include "allocator/job/budget.h"

#include "os/sys.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define LIMIT (96 * MIB)
#define LEAST MIB
#define MEMBERS 5
/* A time of refusal that keeps a member hungry however slowly the test runs. */
#define FOR_EVER (UINT64_MAX / 2)

static struct budget budgets[MEMBERS], *const first = &budgets[0], *const second = &budgets[1];
static struct job *job;

static struct member *row_of(const struct budget *budget)
{
    return budget->membership.row;
}

static void join(struct budget *budget)
{
    *budget = (struct budget){.membership.job = job};
    job_join(&budget->membership, SIZE_MAX);
    row_of(budget)->state = MEMBER_TIGHT;
    row_of(budget)->has_steward = true;
}

static void start_job(void)
{
    static struct membership creator;
    cr_assert_eq(job_create(&creator, LIMIT, NULL, 0), 0);
    job = creator.job;
    join(first);
}

TestSuite(budget, .init = start_job);

static struct verdict ask(struct budget *budget, size_t wanted)
{
    return budget_negotiate(budget, (struct ask){.wanted = wanted, .least = LEAST, .for_a_fault = true});
}

static size_t sum_claims(void)
{
    size_t sum = 0;
    FOR_EACH_MEMBER (row, job)
        sum += row->claim;
    return sum;
}

Test(budget, a_member_alone_gets_what_it_asks_up_to_the_limit)
{
    cr_expect_not(ask(first, 10 * MIB).refused);
    cr_expect(first->allowance >= 10 * MIB && first->allowance < 12 * MIB);
    cr_expect_eq(row_of(first)->claim, first->allowance);
    cr_expect_not(budget_is_crowded(first));
    cr_expect(ask(first, 2 * LIMIT).refused);
    cr_expect_eq(first->allowance, LIMIT);
    cr_expect(budget_is_crowded(first));
    cr_expect_eq(job->bell, 0, "there is nobody to wake");
}

Test(budget, room_is_kept_for_a_process_about_to_start)
{
    first->expects_company = true;
    ask(first, LIMIT);
    cr_expect(first->allowance < LIMIT - MIB && first->allowance > LIMIT - 4 * MIB);
}

Test(budget, all_or_nothing_claims_no_part)
{
    join(second);
    ask(first, 60 * MIB);
    cr_expect(budget_negotiate(second, (struct ask){.wanted = 60 * MIB, .all_or_nothing = true}).refused);
    cr_expect_eq(row_of(second)->claim, 0);
    cr_expect_eq(row_of(second)->refused_at, 0, "only a fault makes a member hungry");
    cr_expect_not(budget_negotiate(second, (struct ask){.wanted = 20 * MIB, .all_or_nothing = true}).refused);
    cr_expect_geq(row_of(second)->claim, 20 * MIB);
}

Test(budget, memory_passes_to_a_hungry_member_only_once_it_is_let_go)
{
    join(second);
    ask(first, LIMIT);
    size_t held = row_of(first)->claim;
    cr_expect_not(budget_is_contested(first));
    job->last_bell = 0;
    job->bell = 0;
    cr_expect(ask(second, 40 * MIB).refused);
    cr_expect(row_of(second)->refused_at != 0 && job->bell == 1);

    row_of(second)->refused_at = FOR_EVER;
    cr_expect(budget_is_contested(first));
    ask(first, LIMIT);
    cr_expect_lt(first->allowance, held);
    budget_settle(first, held);
    cr_expect_eq(row_of(first)->claim, held);
    cr_expect_eq(ask(second, 40 * MIB).allowance, LEAST);

    budget_settle(first, 0);
    cr_expect_eq(row_of(first)->claim, first->allowance);
    cr_expect_gt(ask(second, 40 * MIB).allowance, LEAST);
}

Test(budget, nobody_waits_for_a_member_that_cannot_give)
{
    join(second);
    ask(first, LIMIT);
    row_of(first)->refused_at = 0;
    cr_expect(ask(second, 8 * MIB).had_better_wait);
    row_of(first)->stopped = true;
    cr_expect_not(ask(second, 8 * MIB).had_better_wait);
    row_of(first)->stopped = row_of(first)->has_steward = false;
    cr_expect_not(ask(second, 8 * MIB).had_better_wait);
}

Test(budget, a_group_shares_its_ceiling)
{
    join(second);
    for (struct budget *budget = first; budget <= second; budget++) {
        row_of(budget)->group = budget->membership.group = 7;
        budget->membership.ceiling = 32 * MIB;
    }
    cr_expect_eq(budget_limit(first), 32 * MIB);
    ask(first, 20 * MIB);
    cr_expect(ask(second, 20 * MIB).refused);
    cr_expect_eq(sum_claims(), 32 * MIB);
    join(&budgets[2]);
    cr_expect_not(ask(&budgets[2], 50 * MIB).refused);
}

Test(budget, credit_for_shared_pages_raises_the_sum_but_no_one_claim)
{
    join(second);
    job->overlap = row_of(second)->shared = 30 * MIB;
    ask(first, 2 * LIMIT);
    cr_expect_eq(first->allowance, LIMIT);
    cr_expect_not(ask(second, 20 * MIB).refused);
    cr_expect_eq(budget_excess(second), 0);

    budget_unshare(second, 10 * MIB);
    cr_expect_eq(job_credit(job), 20 * MIB);
    budget_unshare(second, LIMIT);
    cr_expect_eq(job->spent, 30 * MIB, "it loses no more than it shared");
    cr_expect_eq(budget_excess(second), sum_claims() - LIMIT);
    cr_expect(budget_is_contested(second));
}

Test(budget, a_member_that_has_lost_its_row_leaves_the_new_owner_alone)
{
    ask(first, 10 * MIB);
    job_clear_row(job, row_of(first), first->membership.token);
    join(second);
    cr_assert_eq(row_of(second), row_of(first));
    budget_settle(first, 50 * MIB);
    ask(first, 10 * MIB);
    cr_expect_eq(row_of(second)->claim, 0);
    cr_expect_geq(row_of(first)->claim, 10 * MIB);
}

Test(budget, a_census_is_wanted_only_when_it_could_help)
{
    ask(first, 2 * LIMIT);
    cr_expect_not(budget_wants_census(first), "alone, it shares nothing");
    join(second);
    ask(second, LIMIT);
    cr_expect(budget_wants_census(second));
    budget_hasten_census(second);
    cr_expect_not(budget_wants_census(second), "one is under way");
    second->counting = false;
    cr_expect(budget_wants_census(second));

    cr_expect_not(budget_needs_watching(first));
    row_of(second)->state = MEMBER_UNMANAGED;
    cr_expect(budget_needs_watching(first));
}

Test(budget, peaks_sum_the_living_members_and_never_fall)
{
    join(second);
    row_of(first)->figures = (struct figures){.resident_bytes = 10 * MIB, .needed_bytes = 100 * MIB};
    row_of(second)->figures = (struct figures){.resident_bytes = 20 * MIB, .needed_bytes = 200 * MIB};
    budget_note_peaks(first);
    cr_expect(job->peak_bytes == 30 * MIB && job->peak_needed_bytes == 300 * MIB);
    row_of(second)->state = MEMBER_LEAVING;
    row_of(first)->figures.resident_bytes = 25 * MIB;
    budget_note_peaks(first);
    cr_expect(job->peak_bytes == 30 * MIB && job->peak_needed_bytes == 300 * MIB);
}

/* The model is what each member uses. It grows only within its allowance, and is slow to give memory back. */
static void take_a_step(struct budget *budget, size_t *used, uint64_t *state)
{
    struct member *row = row_of(budget);
    switch (random_below(state, 8)) {
    case 0:
        job_clear_row(job, row, budget->membership.token);
        join(budget);
        *used = 0;
        break;
    case 1:
        row->idle = true;
        break;
    case 2:
    case 3:
        *used = size_min(*used, budget->allowance);
        budget_settle(budget, *used);
        break;
    default:
        budget_negotiate(budget, (struct ask){.wanted = random_below(state, LIMIT),
                                              .all_or_nothing = random_below(state, 4) == 0,
                                              .for_a_fault = random_below(state, 2)});
        *used = size_max(*used, budget->allowance);
        row->refused_at = budget->refused ? FOR_EVER : 0;
    }
}

Test(budget, claims_cover_what_is_used_and_stay_within_the_limit)
{
    size_t used[MEMBERS] = {0}, highest = 0;
    uint64_t state = 1;
    for (int i = 1; i < MEMBERS; i++)
        join(&budgets[i]);
    for (int step = 0; step < 20000; step++) {
        size_t index = random_below(&state, MEMBERS);
        take_a_step(&budgets[index], &used[index], &state);
        if (sum_claims() > LIMIT || row_of(&budgets[index])->claim < used[index] || budget_excess(&budgets[index]))
            cr_assert_fail("step %d: the claims come to %zu", step, sum_claims());
        highest = size_max(highest, sum_claims());
    }
    cr_expect_gt(highest, LIMIT - 4 * MIB, "the limit was never in play");
}
