#include "tests/compress/store_model.h"
#include "tests/random.h"

#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <signal.h>

TestSuite(store, .init = model_start_with_swap, .fini = model_stop);

static struct packed_page any_packed(void)
{
    switch (random_below(&model.seed, 10)) {
    case 0:
        return (struct packed_page){8, FORMAT_FILLED};
    case 1:
        return (struct packed_page){PAGE_BYTES, FORMAT_RAW};
    case 2:
        return (struct packed_page){1 + random_below(&model.seed, 40), FORMAT_STRIDE};
    default:
        return (struct packed_page){1 + random_below(&model.seed, PAGE_BYTES), FORMAT_LZO};
    }
}

static void put_any(void)
{
    unsigned flags = random_below(&model.seed, 2) ? STORE_MAY_GROW : 0;
    flags |= random_below(&model.seed, 8) ? 0 : STORE_DISPOSABLE;
    flags |= random_below(&model.seed, 8) ? 0 : STORE_TO_SWAP;
    int error = model_put(any_packed(), flags);
    model_check(!error || (error == -EAGAIN && !(flags & (STORE_MAY_GROW | STORE_TO_SWAP))));
}

static void move_between_cache_and_swap(struct model_page *page)
{
    if (page->swapped && page->cached) {
        store_uncache(model.store, page->key);
        page->cached = 0;
    } else if (page->swapped) {
        model_check(model_recache(page, STORE_MAY_GROW) == 0);
    } else {
        store_renew(model.store, page->key);
        page->cached = page->cached ? ++model.clock : 0;
    }
}

static void take_random_step(size_t wanted_pages)
{
    uint64_t choice = random_below(&model.seed, 16);
    if (!model.count || (choice < 10 && random_below(&model.seed, 2 * wanted_pages) >= model.count)) {
        put_any();
    } else if (choice < 10) {
        model_drop(model_any_page());
    } else if (choice < 13) {
        int error = choice < 12 ? model_release_oldest() : model_release(model_any_page());
        model_check(!error || error == -ENOENT);
    } else if (choice < 15) {
        move_between_cache_and_swap(model_any_page());
    } else if (random_below(&model.seed, 64) == 0) {
        store_trim(model.store);
    } else {
        size_t before = model.stats->cache_bytes;
        bool shrunk = store_shrink(model.store);
        model_check(shrunk == (model.stats->cache_bytes < before));
    }
}

/* Several transfers overlap, and the store is used and its segments rewritten while they are under way. */
static size_t overlap_transfers(void)
{
    struct store_transfer transfers[20];
    size_t count = store_begin_write(model.store, transfers);
    for (int i = 0; i < 19 && model.count; i++)
        count += store_begin_read(model.store, model_any_page()->key, &transfers[count]);
    for (size_t i = 0; i < count; i++) {
        const struct model_page *page = model.count ? model_any_page() : NULL;
        model_check(!page || model_get(page) == 0 || store_locate(model.store, page->key) == PLACE_NOWHERE);
        if (!store_is_writing(model.store))
            for (int step = 0; step < 30; step++)
                take_random_step(600);
        else if (page)
            model_drop(model_any_page());
        store_transfer(&transfers[i]);
        store_end_transfer(model.store, &transfers[i]);
    }
    return count && transfers[0].writes;
}

Test(store, follows_the_model_while_the_disk_works)
{
    size_t writes = 0;
    for (unsigned round = 0; round < 200; round++) {
        for (int step = 0; step < 100; step++)
            take_random_step(600);
        writes += overlap_transfers();
        if (round % 10 == 0)
            model_verify();
    }
    cr_assert_gt(writes, 0);
}

Test(store, a_page_that_was_read_beforehand_costs_no_second_read)
{
    struct store_transfer transfer;
    model_swap_out(500);
    cr_assert(store_begin_read(model.store, model.pages[7].key, &transfer));
    store_transfer(&transfer);
    store_end_transfer(model.store, &transfer);
    cr_assert_not(store_begin_read(model.store, model.pages[7].key, &transfer));
    uint64_t bytes_read = model.stats->swap_bytes_read;
    cr_assert_eq(model_get(&model.pages[7]), 0);
    cr_assert(bytes_read && model.stats->swap_bytes_read == bytes_read);
}

Test(store, follows_the_model)
{
    for (unsigned seed = 0; seed < 6; seed++) {
        model_stop();
        model_start((struct store_config){.cell_pages = 1U << seed % 3, .spare_cells = seed / 3 * 2, .swap_max = GIB},
                    seed);
        for (unsigned step = 0; step < 12000; step++) {
            take_random_step(step / 3000 % 2 ? 10 : 600);
            if (step % 200 == 0)
                model_verify();
        }
        cr_assert_gt(model.stats->swap_bytes_read, 0);
        cr_assert_gt(model.stats->clean_released, 0);
        model_drop_all();
        while (store_shrink(model.store))
            model_verify();
        cr_assert_eq(model.stats->cache_bytes, 0);
    }
}

Test(store, the_newest_pages_are_expense_and_the_rest_profit)
{
    for (int i = 0; i < 8; i++)
        cr_assert_eq(model_put((struct packed_page){1024, FORMAT_LZO}, STORE_MAY_GROW), 0);
    cr_assert_eq(model.stats->cache_bytes, 2 * PAGE_BYTES);
    for (int i = 0; i < 8; i++)
        cr_assert_eq(store_locate(model.store, model.pages[i].key), i < 6 ? PLACE_PROFIT : PLACE_EXPENSE);
}

Test(store, a_same_filled_page_takes_no_cell_and_no_swap)
{
    cr_assert_eq(model_put((struct packed_page){8, FORMAT_FILLED}, 0), 0);
    cr_assert_eq(model_put((struct packed_page){8, FORMAT_FILLED}, STORE_TO_SWAP), 0);
    cr_assert_eq(model.stats->cache_bytes + model.stats->buffer_bytes, 0);
    model_verify();
}

Test(store, a_page_cached_again_is_not_written_again)
{
    model_swap_out(300);
    uint64_t written = model.stats->swap_bytes_written;
    for (size_t i = 0; i < model.count; i++)
        cr_assert_eq(model_recache(&model.pages[i], STORE_MAY_GROW), 0);
    while (model_release_oldest() == 0)
        continue;
    cr_assert_eq(model.stats->clean_released, 300);
    cr_assert_eq(model.stats->swap_bytes_written, written);
    model_verify();
}

Test(store, metadata_is_32_bytes_a_page_and_goes_with_the_last_page)
{
    size_t empty = model.stats->metadata_bytes;
    while (model.count < MODEL_MOST_PAGES)
        cr_assert_eq(model_put((struct packed_page){100, FORMAT_LZO}, STORE_TO_SWAP), 0);
    cr_assert_leq(model.stats->metadata_bytes - empty, 32 * model.count + 2 * PAGE_BYTES);
    model_drop_all();
    cr_assert_leq(model.stats->metadata_bytes - empty, PAGE_BYTES);
}

Test(store, a_full_cache_stays_well_filled)
{
    while (model.count < 3000)
        cr_assert_eq(model_put_typical(STORE_MAY_GROW), 0);
    for (int step = 0; step < 30000; step++)
        if (model_put_typical(0))
            model_drop(model_any_page());
    cr_assert_gt(model.stats->cached_bytes, model.stats->cache_bytes / 100 * 95);
    while (model.count > 1000)
        model_drop(model_any_page());
    while (store_shrink(model.store))
        continue;
    cr_assert_gt(model.stats->cached_bytes, model.stats->cache_bytes / 100 * 90);
    model_verify();
}

Test(store, refuses_what_is_no_packed_page)
{
    static const char bytes[PAGE_BYTES];
    const struct packed_page wrong[] = {{0, FORMAT_LZO}, {PAGE_BYTES + 1, FORMAT_LZO}, {10, FORMAT_COUNT}};
    store_key key;
    model_swap_out(1);
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        cr_assert_eq(store_put(model.store, wrong[i], bytes, STORE_MAY_GROW, &key), -EINVAL);
        cr_assert_eq(store_recache(model.store, model.pages[0].key, wrong[i], bytes, STORE_MAY_GROW), -EINVAL);
    }
    model_verify();
}

Test(store, dies_of_a_dropped_key, .init = cr_redirect_stderr, .signal = SIGABRT)
{
    model_swap_out(2);
    store_drop(model.store, model.pages[0].key);
    store_drop(model.store, model.pages[0].key);
}

Test(store, dies_rather_than_lose_the_only_copy, .init = cr_redirect_stderr, .signal = SIGABRT)
{
    cr_assert_eq(model_put_typical(STORE_MAY_GROW), 0);
    store_uncache(model.store, model.pages[0].key);
}
