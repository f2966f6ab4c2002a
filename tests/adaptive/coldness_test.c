/* The policy in a model of the queues, against access patterns whose best result is known. */
#include "adaptive/coldness.h"

#include "tests/random.h"

#include <criterion/criterion.h>

#define PAGES 8192
#define FRAMES 2048
#define BATCH 16

static struct {
    struct coldness coldness;
    struct {
        bool open, evicted;
        enum page_queue queue;
        uint32_t stamp;
        struct warmth warmth;
    } pages[PAGES];
    size_t rings[PAGE_QUEUES][PAGES], heads[PAGE_QUEUES], lengths[PAGE_QUEUES];
    size_t open;
    uint32_t evictions;
} model;

static void push(enum page_queue queue, size_t page)
{
    model.rings[queue][(model.heads[queue] + model.lengths[queue]++) % PAGES] = page;
    model.pages[page].queue = queue;
}

static size_t pop(enum page_queue queue)
{
    model.lengths[queue]--;
    return model.rings[queue][model.heads[queue]++ % PAGES];
}

static void evict(void)
{
    for (enum page_queue queue = QUEUE_NEW; queue < QUEUE_MAIN; queue++)
        while (model.lengths[queue] > coldness_capacity(queue, model.open))
            push(queue + 1, pop(queue));
    enum page_queue queue = coldness_choose(&model.coldness, model.lengths, BATCH);
    for (int count = 0; count < BATCH && model.lengths[queue];) {
        size_t page = pop(queue);
        if (coldness_spares(&model.coldness, &model.pages[page].warmth)) {
            push(QUEUE_MAIN, page);
            continue;
        }
        model.pages[page].open = false;
        model.pages[page].evicted = true;
        model.pages[page].stamp = model.evictions++;
        model.open--;
        count++;
    }
}

/* Returns whether it missed. */
static bool touch(size_t page, bool alone)
{
    if (model.pages[page].open)
        return false;
    while (model.open >= FRAMES)
        evict();
    struct arrival arrival = {model.pages[page].evicted,
                              true,
                              alone,
                              model.pages[page].queue,
                              model.evictions - model.pages[page].stamp,
                              false};
    push(coldness_admit(&model.coldness, &model.pages[page].warmth, arrival, ++model.open), page);
    model.pages[page].open = true;
    return true;
}

static size_t misses_of_last_pass(size_t first, size_t count, int passes)
{
    size_t misses = 0;
    for (int pass = 0; pass < passes; pass++) {
        misses = 0;
        for (size_t page = first; page < first + count; page++)
            misses += touch(page, false);
    }
    return misses;
}

Test(coldness, a_loop_over_more_than_fits_keeps_a_part_in_memory)
{
    size_t loop = 2 * (size_t)FRAMES;
    cr_expect_lt(misses_of_last_pass(0, loop, 10), loop * 2 / 3); /* a half at best; all of it, oldest first */
}

Test(coldness, oldest_first_keeps_the_newest_pages)
{
    size_t newest = FRAMES - BATCH, all = 2 * (size_t)FRAMES;
    model.coldness.oldest_first = true;
    misses_of_last_pass(0, all, 1);
    cr_expect_eq(misses_of_last_pass(all - newest, newest, 1), 0);
}

Test(coldness, a_new_working_set_displaces_the_old)
{
    misses_of_last_pass(0, 2 * (size_t)FRAMES, 5);
    cr_expect_eq(misses_of_last_pass(PAGES / 2, FRAMES * 3 / 4, 12), 0);
}

Test(coldness, hot_pages_outlast_random_ones)
{
    uint64_t seed = 1;
    size_t hot = FRAMES / 4, hot_misses = 0, cold_misses = 0;
    for (int i = 0; i < 200000; i++) {
        hot_misses += touch(random_below(&seed, hot), true);
        cold_misses += touch(hot + random_below(&seed, PAGES - hot), true);
    }
    cr_expect_lt(hot_misses, cold_misses / 12); /* a quarter, oldest first */
}

Test(coldness, pages_that_were_hot_leave_under_a_long_stream)
{
    size_t hot = FRAMES / 8, still_open = 0;
    for (size_t page = 0; page < hot; page++) {
        model.pages[page].evicted = true;
        model.pages[page].warmth.earned = UINT8_MAX;
        touch(page, true);
    }
    misses_of_last_pass(hot, PAGES - hot, 20);
    for (size_t page = 0; page < hot; page++)
        still_open += model.pages[page].open;
    cr_expect_eq(still_open, 0);
}

Test(coldness, a_page_from_swap_stays_longer_than_one_from_the_cache)
{
    struct coldness coldness = {0};
    struct warmth cached = {0}, swapped = {0};
    struct arrival arrival = {.evicted_before = true, .demanded = true, .alone = true, .distance = 800};
    coldness_admit(&coldness, &cached, arrival, 1000);
    arrival.from_swap = true;
    coldness_admit(&coldness, &swapped, arrival, 1000);
    cr_expect_gt(swapped.laps, cached.laps);
}
