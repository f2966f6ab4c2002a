#include "compress/cell.h"
#include "tests/random.h"

#include <criterion/criterion.h>
#include <sys/mman.h>

#define MOST_FRAGMENTS 300
#define NO_FIT UINT32_MAX

static struct store_stats stats;
static struct table entries;
static struct cells cells;

static void start(unsigned cell_pages, unsigned spare_cells)
{
    memset(&stats, 0, sizeof stats);
    memset(&cells, 0, sizeof cells);
    table_init(&entries, sizeof(struct entry), &stats.metadata_bytes);
    cells_init(&cells, &(struct store_config){.cell_pages = cell_pages, .spare_cells = spare_cells}, &entries, &stats);
}

/* 0 if it was refused. Each byte is the low byte of the key. */
static store_key insert(size_t size, bool may_grow)
{
    char bytes[PAGE_BYTES];
    store_key key = table_add(&entries);
    entry_at(&entries, key)->size = size;
    memset(bytes, (int)key, size);
    int error = cells_insert(&cells, key, bytes, may_grow);
    if (!error)
        return key;
    cr_assert_eq(error, -EAGAIN);
    table_remove(&entries, key);
    return 0;
}

static void discard(store_key key)
{
    const unsigned char *bytes = cells_bytes(&cells, key);
    cr_assert(bytes[0] == (key & 0xff) && memcmp(bytes, bytes + 1, entry_at(&entries, key)->size - 1U) == 0);
    cells_remove(&cells, key);
    table_remove(&entries, key);
}

static uint32_t granules(size_t bytes)
{
    return (uint32_t)((bytes + CELL_GRANULE - 1) / CELL_GRANULE);
}

/* Measures each cell afresh from its fragments. An empty one has no space: it is not to be chosen. */
static void measure(uint32_t spaces[][CELL_MEASURES])
{
    for (uint32_t id = 1; id < cells.table.end; id++) {
        const struct cell *cell = (struct cell *)cells.table.rows + id;
        uint32_t end = 0, used = 0, gap = 0;
        for (store_key key = cell->fragments.first; key; key = entry_at(&entries, key)->in_cell.next) {
            const struct entry *entry = entry_at(&entries, key);
            cr_assert(entry->cell == id && granules(entry->cell_offset) >= end);
            gap = key == cell->after_gap ? granules(entry->cell_offset) - end : gap;
            end = granules((size_t)entry->cell_offset + entry->size);
            used += granules(entry->size);
        }
        cr_assert_leq(end, granules(cells.cell_bytes));
        spaces[id][FINAL_FREE_SPACE] = used ? granules(cells.cell_bytes) - end : 0;
        spaces[id][FREE_SPACE] = used ? granules(cells.cell_bytes) - used : 0;
        spaces[id][GAP_SPACE] = gap;
    }
}

static store_key insert_and_check_the_choice(size_t size, bool may_grow)
{
    static const enum cell_measure order[] = {FINAL_FREE_SPACE, GAP_SPACE, FREE_SPACE};
    uint32_t spaces[2 * MOST_FRAGMENTS][CELL_MEASURES] = {0};
    measure(spaces);
    size_t cache_bytes = stats.cache_bytes;
    bool has_spare = cells.spare_count;
    store_key key = insert(size, may_grow);
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        uint32_t best = NO_FIT;
        for (uint32_t id = 1; id < cells.table.end; id++)
            if (spaces[id][order[i]] >= granules(size) && spaces[id][order[i]] < best)
                best = spaces[id][order[i]];
        if (best != NO_FIT) {
            cr_assert(key && spaces[entry_at(&entries, key)->cell][order[i]] == best);
            cr_assert_eq(stats.cache_bytes, cache_bytes);
            return key;
        }
    }
    cr_assert_eq(key != 0, may_grow || has_spare);
    cr_assert_eq(stats.cache_bytes, cache_bytes + (key && !has_spare ? cells.cell_bytes : 0));
    return key;
}

Test(cell, chooses_as_an_exhaustive_search_does)
{
    for (uint64_t run = 0; run < 6; run++) {
        uint64_t seed = run;
        store_key keys[MOST_FRAGMENTS];
        size_t count = 0;
        start(1U << run % 3, run / 3);
        for (int step = 0; step < 4000; step++) {
            if (step % 20 == 0) {
                cells_shrink(&cells);
            } else if (random_below(&seed, MOST_FRAGMENTS) >= count) {
                size_t size = 1 + random_below(&seed, random_below(&seed, 2) ? PAGE_BYTES : 600);
                keys[count] = insert_and_check_the_choice(size, random_below(&seed, 2));
                count += keys[count] != 0;
            } else {
                size_t at = random_below(&seed, count);
                discard(keys[at]);
                keys[at] = keys[--count];
            }
        }
        while (count)
            discard(keys[--count]);
        cr_assert_eq(stats.cache_bytes, run / 3 * cells.cell_bytes);
        cells_destroy(&cells);
    }
}

Test(cell, fills_a_gap_in_place_and_compacts_before_it_grows)
{
    start(1, 0);
    store_key keys[4];
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        keys[i] = insert(1024, true);
    discard(keys[0]);
    cr_assert_eq(entry_at(&entries, keys[0] = insert(1024, true))->cell_offset, 0);
    discard(keys[0]);
    discard(keys[2]);
    cr_assert_eq(entry_at(&entries, insert(2048, true))->cell_offset, 2048);
    cr_assert_eq(stats.cache_bytes, PAGE_BYTES);
    discard(keys[1]);
    discard(keys[3]);
}

Test(cell, an_empty_cell_goes_back_to_the_system_at_once)
{
    start(1, 0);
    store_key key = insert(100, true);
    void *memory = (void *)cells_bytes(&cells, key);
    unsigned char resident = 0;
    cr_assert(mincore(memory, PAGE_BYTES, &resident) == 0 && resident & 1);
    discard(key);
    cr_assert(mincore(memory, PAGE_BYTES, &resident) == 0 && !(resident & 1));
    cr_assert_eq(stats.cache_bytes, 0);
}

Test(cell, shrinks_only_when_every_fragment_finds_room)
{
    start(1, 0);
    store_key large[3];
    for (size_t i = 0; i < COUNT_OF(large); i++)
        large[i] = insert(2500, true);
    cr_assert_not(cells_shrink(&cells));
    store_key small = insert(1000, false);
    discard(large[entry_at(&entries, small)->cell - 1]);
    cr_assert_eq(stats.cache_bytes, 3 * PAGE_BYTES);
    cr_assert(cells_shrink(&cells));
    cr_assert_eq(stats.cache_bytes, 2 * PAGE_BYTES);
    discard(small);
}
