#include "allocator/job/swap_claim.h"

#include <criterion/criterion.h>

static struct job job = {.bounds_swap = true};
static struct membership membership = {.job = &job};

static struct member *fork_of(const struct member *parent)
{
    struct member *row = job_add_row(&membership, 1, MEMBER_TIGHT, 0);
    row->swap.forked_from = parent ? parent->token >> 32 : 0;
    return row;
}

static void end(struct member *row)
{
    job_bury(&job, row, row->token);
}

Test(swap_claim, the_sum_is_bounded_and_a_claim_may_always_fall)
{
    struct member *first = fork_of(NULL), *second = fork_of(first);
    cr_expect(swap_claim_set(&job, first, 60, 100) && swap_claim_set(&job, second, 40, 100));
    cr_expect_not(swap_claim_set(&job, second, 41, 100));
    cr_expect(swap_claim_set(&job, first, 59, 10) && swap_claim_set(&job, second, 41, 100));
    end(second);
    cr_expect(swap_claim_set(&job, first, 100, 100));
}

Test(swap_claim, a_file_counts_until_the_last_fork_of_its_owner_has_gone)
{
    struct member *other = fork_of(NULL), *owner = fork_of(NULL), *child = fork_of(owner), *sibling = fork_of(owner);
    struct member *grandchild = fork_of(sibling);
    cr_assert(swap_claim_set(&job, owner, 70, 100));
    struct member *order[] = {owner, sibling, child, grandchild, NULL};
    for (size_t i = 0; order[i]; i++) {
        cr_expect(swap_claim_set(&job, other, 30, 100) && !swap_claim_set(&job, other, 31, 100), "step %zu", i);
        end(order[i]);
    }
    cr_expect(swap_claim_set(&job, other, 100, 100));
}
