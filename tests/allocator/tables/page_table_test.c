#include "allocator/tables/page_table.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define PAGES 2048
#define LEAF_PAGES ((size_t)1 << PAGE_LEAF_BITS)
/* The pages straddle two branches. */
#define BASE (((uintptr_t)5 << PAGE_BRANCH_SHIFT) - PAGES / 2 * PAGE_BYTES)

static struct page_table table;
static store_key model[PAGES]; /* 0: untouched */

static uintptr_t address_of(size_t index)
{
    return BASE + index * PAGE_BYTES;
}

static void touch(uintptr_t address, store_key key)
{
    struct page *page = page_table_make(&table, address);
    cr_assert_not_null(page);
    *page = (struct page){.key = key, .state = PAGE_EVICTED};
}

static void clear(struct span span)
{
    FOR_EACH_PAGE (page, address, &table, span) {
        page->state = PAGE_UNTOUCHED;
    }
    page_table_prune(&table, span);
}

static void check_walk(size_t first, size_t end)
{
    uintptr_t address = address_of(first);
    for (size_t i = first; i < end; i++) {
        cr_assert_eq(page_table_state(&table, address_of(i)), model[i] ? PAGE_EVICTED : PAGE_UNTOUCHED);
        if (!model[i])
            continue;
        const struct page *page = page_table_next(&table, &address, address_of(end));
        cr_assert(page && page->key == model[i] && address == address_of(i));
        address += PAGE_BYTES;
    }
    cr_assert(!page_table_next(&table, &address, address_of(end)) && address == address_of(end));
}

Test(page_table, follows_a_flat_model)
{
    uint64_t seed = 1;
    for (store_key step = 1; step < 3000; step++) {
        size_t first = random_below(&seed, PAGES), end = size_min(first + random_below(&seed, 400), PAGES);
        if (random_below(&seed, 5)) {
            model[first] = step;
            touch(address_of(first), step);
        } else {
            memset(model + first, 0, (end - first) * sizeof *model);
            clear((struct span){address_of(first), address_of(end)});
        }
        check_walk(size_minus(first, LEAF_PAGES), size_min(end + LEAF_PAGES, PAGES));
    }
}

Test(page_table, pruned_leaves_are_used_again_and_come_back_blank)
{
    touch(BASE, 7);
    size_t bytes = table.bytes;
    clear(span_of_pages(BASE, 1));
    cr_assert_null(page_table_find(&table, BASE));
    cr_assert_eq(page_table_make(&table, BASE + GIB)->key, 0);
    cr_assert_eq(table.bytes, bytes);
}

Test(page_table, walks_the_whole_address_space_and_has_nothing_beyond)
{
    size_t count = 0;
    for (uintptr_t i = 0; i < 600; i++) /* more than one slab of leaves */
        touch(i * MIB, 1);
    touch(PAGE_TABLE_END - PAGE_BYTES, 1);
    cr_assert_null(page_table_make(&table, PAGE_TABLE_END));
    cr_assert_null(page_table_find(&table, UINTPTR_MAX));
    FOR_EACH_PAGE (page, address, &table, span_of_pages(0, SIZE_MAX)) {
        count += page->key;
    }
    cr_assert_eq(count, 601);
    clear(span_of_pages(0, SIZE_MAX));
    cr_assert_null(page_table_find(&table, PAGE_TABLE_END - PAGE_BYTES));
}
