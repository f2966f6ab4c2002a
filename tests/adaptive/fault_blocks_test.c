/* A model program visits blocks that are wholly evicted, and uses some of the pages of each in a random order. */
#include "adaptive/fault_blocks.h"

#include "tests/random.h"

#include <criterion/criterion.h>

#define VISITS 4000
/* Over all the visits, so that one page too many shows. */
#define HALF_A_PAGE (0.5 / VISITS)

struct habit {
    size_t block_pages, used_pages;
    size_t most; /* for a window */
    bool costly;
};

/* For each visit. */
struct cost {
    double faults, pages;
};

static struct fault_blocks blocks;
static uint64_t seed = 1;

static void visit(struct habit habit, struct cost *cost)
{
    uintptr_t base = random_below(&seed, 1 << 24) * LARGEST_FAULT_BLOCK;
    size_t first = random_below(&seed, LARGEST_FAULT_BLOCK / habit.block_pages) * habit.block_pages;
    uint64_t evicted = UINT64_MAX, used = 0;
    while ((size_t)__builtin_popcountll(used) < habit.used_pages) {
        size_t index = first + random_below(&seed, habit.block_pages);
        used |= 1ULL << index;
        if (!(evicted >> index & 1))
            continue;
        uintptr_t page = base + index;
        struct fault_window window =
            fault_blocks_widen(&blocks, page, (struct fault_window){page, page + 1}, habit.most, habit.costly);
        cr_assert(window.first <= page && page < window.end && window.end - window.first <= habit.most);
        fault_blocks_note(&blocks, page, window, fault_blocks_is_sampled(page) ? evicted : 0);
        for (uintptr_t other = window.first; other < window.end; other++)
            evicted &= ~(1ULL << (other - base));
        cost->faults += 1.0 / VISITS;
    }
    cost->pages += (double)__builtin_popcountll(~evicted) / VISITS;
}

/* Once the evidence on an earlier habit has faded. */
static struct cost cost_of(struct habit habit)
{
    struct cost learning = {0}, cost = {0};
    for (int i = 0; i < 2 * VISITS; i++)
        visit(habit, i < VISITS ? &learning : &cost);
    return cost;
}

Test(fault_blocks, the_window_follows_the_size_of_the_blocks_that_are_used_whole)
{
    static const size_t sizes[] = {4, 64, 16, 1, 16, 4};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        struct cost cost = cost_of((struct habit){sizes[i], sizes[i], LARGEST_FAULT_BLOCK, false});
        double most_faults = sizes[i] == SMALLEST_FAULT_BLOCK ? 1.3 : 1.4;
        cr_expect_lt(cost.faults, most_faults, "%.2f faults for %zu pages", cost.faults, sizes[i]);
        cr_expect_float_eq(cost.pages, (double)sizes[i], HALF_A_PAGE, "%.4f pages for %zu", cost.pages, sizes[i]);
    }
}

Test(fault_blocks, blocks_that_are_mostly_unused_come_a_page_at_a_time)
{
    cr_expect_float_eq(cost_of((struct habit){64, 8, LARGEST_FAULT_BLOCK, true}).pages, 8, 0.01);
}

Test(fault_blocks, dear_faults_are_worth_more_unused_pages)
{
    struct cost cheap = cost_of((struct habit){16, 9, LARGEST_FAULT_BLOCK, false});
    struct cost costly = cost_of((struct habit){16, 9, LARGEST_FAULT_BLOCK, true});
    cr_expect_lt(costly.faults, cheap.faults * 2 / 3, "%.2f faults against %.2f", costly.faults, cheap.faults);
}

Test(fault_blocks, a_small_batch_gets_the_blocks_that_fit_it)
{
    cr_expect_lt(cost_of((struct habit){64, 64, 20, false}).faults, 6);
}
