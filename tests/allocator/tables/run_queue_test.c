#include "allocator/tables/run_queue.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define PAGES 2000

static struct run_queue queue;
static uint32_t serials;
static uint32_t carried[PAGES]; /* the serial of each page; 0 if it is in no run */
static uint64_t arrival[PAGES];

static bool is_live(void *context, const struct run *run)
{
    (void)context;
    for (size_t i = 0; i < run->pages; i++)
        if (carried[run->start / PAGE_BYTES + i] == run->serial)
            return true;
    return false;
}

static void push(size_t page)
{
    static uint64_t now;
    carried[page] = run_queue_push(&queue, page * PAGE_BYTES, &serials, is_live, NULL);
    arrival[page] = ++now;
    cr_assert_neq(carried[page], 0);
}

/* PAGES when none is left. */
static size_t pop_live(void)
{
    uintptr_t address;
    uint32_t serial;
    while (run_queue_pop(&queue, &address, &serial))
        if (carried[address / PAGE_BYTES] == serial)
            return address / PAGE_BYTES;
    return PAGES;
}

static bool pop_and_check(void)
{
    size_t oldest = PAGES;
    for (size_t page = 0; page < PAGES; page++)
        if (carried[page] && (oldest == PAGES || arrival[page] < arrival[oldest]))
            oldest = page;
    cr_assert_eq(pop_live(), oldest);
    if (oldest < PAGES)
        carried[oldest] = 0;
    return oldest < PAGES;
}

Test(run_queue, live_pages_leave_in_the_order_that_they_came)
{
    uint64_t seed = 1;
    size_t page = 0;
    serials = UINT32_MAX - 100;
    for (int step = 0; step < 30000; step++) {
        uint64_t choice = random_below(&seed, 10);
        if (choice < 7) {
            page = choice < 3 ? (page + 1) % PAGES : random_below(&seed, PAGES);
            push(page);
        } else if (choice < 9) {
            carried[random_below(&seed, PAGES)] = 0;
        } else {
            pop_and_check();
        }
    }
    cr_assert_gt(run_queue_bytes(&queue), PAGE_BYTES, "the ring never had to grow");
    while (pop_and_check())
        continue;
    run_queue_destroy(&queue);
}

Test(run_queue, neighbours_share_a_run)
{
    for (size_t page = 0; page < PAGES; page++)
        push(page);
    cr_assert(serials > 1 && serials < PAGES / 32);
}

Test(run_queue, dead_runs_do_not_make_it_grow)
{
    for (size_t i = 0; i < 20000; i++)
        push(i % 10 * 2);
    cr_assert_eq(run_queue_bytes(&queue), PAGE_BYTES);
}
