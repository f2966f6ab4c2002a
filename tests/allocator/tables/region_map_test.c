#include "allocator/tables/region_map.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define PAGES 1000

static struct region_map map;
/* What each page belongs to; a `prot` of 0 stands for no region. */
static struct region model[PAGES];

static bool alike(const struct region *a, const struct region *b)
{
    return a->kind == b->kind && a->prot == b->prot && a->flags == b->flags && a->file == b->file &&
           a->file_origin == b->file_origin;
}

static struct span any_span(uint64_t *seed)
{
    size_t first = random_below(seed, PAGES);
    size_t pages = random_below(seed, random_below(seed, 200) ? 5 : PAGES);
    return (struct span){first * PAGE_BYTES, size_min(first + pages, PAGES) * PAGE_BYTES};
}

static void check_lookups(void)
{
    size_t used[REGION_KINDS] = {0}, regions = 0;
    for (size_t page = 0; page < PAGES; page++) {
        const struct region *found = region_map_find(&map, page * PAGE_BYTES + page);
        cr_assert(model[page].prot ? found && alike(found, &model[page]) : !found);
        used[model[page].kind] += model[page].flags & REGION_USED ? PAGE_BYTES : 0;
        regions += model[page].prot && (!page || !alike(&model[page - 1], &model[page]));
    }
    cr_assert_eq(map.count, regions);
    cr_assert_arr_eq(map.used_bytes, used, sizeof used);
}

static void check_walk(struct span span)
{
    struct region piece;
    uintptr_t at = span.start;
    for (struct span rest = span; region_map_next(&map, &rest, &piece);) {
        cr_assert(piece.span.start >= at && piece.span.end <= span.end && !span_is_empty(piece.span));
        for (; at < piece.span.end; at += PAGE_BYTES)
            cr_assert(at < piece.span.start ? !model[at / PAGE_BYTES].prot : alike(&piece, &model[at / PAGE_BYTES]));
    }
    for (; at < span.end; at += PAGE_BYTES)
        cr_assert_eq(model[at / PAGE_BYTES].prot, 0);
}

Test(region_map, follows_a_model_of_single_pages)
{
    uint64_t seed = 1;
    size_t most = 0;
    for (int step = 0; step < 6000; step++) {
        struct region region = {.span = any_span(&seed)};
        if (random_below(&seed, 3)) {
            region.prot = 1 + !random_below(&seed, 4);
            region.kind = random_below(&seed, 4) ? REGION_ANONYMOUS : REGION_PRIVATE_FILE;
            region.flags = random_below(&seed, 4) ? REGION_USED : REGION_LOCKED;
            region.file = !random_below(&seed, 8);
            region.file_origin = !random_below(&seed, 8);
            region_map_set(&map, &region);
        } else {
            region_map_remove(&map, region.span);
        }
        for (uintptr_t at = region.span.start; at < region.span.end; at += PAGE_BYTES)
            model[at / PAGE_BYTES] = region;
        check_walk(any_span(&seed));
        if (step % 10 == 0)
            check_lookups();
        most = size_max(most, map.count);
    }
    cr_assert_gt(most * sizeof(struct region), PAGE_BYTES, "the table never had to grow");
    region_map_destroy(&map);
}

Test(region_map, a_reserve_covers_the_splits_of_one_call)
{
    region_map_set(&map, &(struct region){.span = {0, GIB}, .prot = 1});
    for (uintptr_t at = MIB; at < GIB; at += MIB) {
        cr_assert_eq(region_map_reserve(&map), 0);
        size_t capacity = map.capacity;
        region_map_set(&map, &(struct region){.span = span_of_pages(at, 1), .prot = 2});
        region_map_set(&map, &(struct region){.span = span_of_pages(at + MIB / 2, 1), .prot = 2});
        cr_assert_eq(map.capacity, capacity);
    }
    region_map_remove(&map, (struct span){0, UINTPTR_MAX});
    cr_assert_eq(map.count, 0);
}
