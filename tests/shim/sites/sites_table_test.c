#include "shim/sites/sites_table.h"

#include "tests/random.h"

#include <criterion/criterion.h>

#define BASE ((uintptr_t)1 << 32)

static struct page_table pages;
static struct sites_table table;
static struct sampler sampler;

static void start(void)
{
    sites_table_init(&table, &pages);
    sampler_start(&sampler, 1, table.interval);
}

TestSuite(sites_table, .init = start);

static void allocate(uintptr_t address, size_t size, uintptr_t caller)
{
    size_t weight = sampler_is_due(&sampler, size) ? sampler_weigh(&sampler, size, table.interval) : 0;
    if (weight)
        sites_table_add(&table, (struct sample){address, size, weight, NULL}, (uintptr_t[SITE_FRAMES]){caller});
}

static void release(uintptr_t address)
{
    if (sites_table_may_hold(&table, address))
        sites_table_remove(&table, address);
}

static const struct site *site(uintptr_t caller)
{
    size_t i = 0;
    while (i < table.site_count && table.sites[i].frames[0] != caller)
        i++;
    cr_assert_lt(i, table.site_count);
    return &table.sites[i];
}

static void expect_near(uint64_t estimate, uint64_t truth)
{
    cr_expect(estimate > truth - truth / 8 && estimate < truth + truth / 8, "%lu for %lu", estimate, truth);
}

/* The 12 GiB are several times what the table holds at its first interval. */
Test(sites_table, estimates_survive_thinning_and_return_to_zero)
{
    static const size_t sizes[] = {4000, 24000, 100000};
    enum {
        ROUNDS = 100000,
        STEP = 1 << 17
    };
    for (size_t i = 0; i < ROUNDS * COUNT_OF(sizes); i++)
        allocate(BASE + i * STEP, sizes[i % 3], 1 + i % 3);
    cr_expect_gt(table.interval, FIRST_SAMPLE_INTERVAL);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        expect_near(site(1 + i)->live_bytes, ROUNDS * sizes[i]);
    for (size_t i = ROUNDS * COUNT_OF(sizes); i--;)
        release(BASE + i * STEP);
    cr_expect_eq(table.sample_count, 0);
    cr_expect_eq(site(2)->live_bytes, 0);
    expect_near(site(2)->peak_bytes, ROUNDS * sizes[1]);
}

Test(sites_table, large_blocks_agree_with_a_model)
{
    size_t sizes[200] = {0}, live[4] = {0};
    uint64_t random = 7;
    for (int step = 0; step < 5000; step++) {
        size_t slot = random_below(&random, COUNT_OF(sizes)), owner = slot % 4;
        if (sizes[slot])
            release(BASE + slot * GIB);
        live[owner] -= sizes[slot];
        sizes[slot] = random_below(&random, 3) ? MIB + random_below(&random, 64 * MIB) : 0;
        live[owner] += sizes[slot];
        if (sizes[slot]) {
            allocate(BASE + slot * GIB, sizes[slot], 1 + owner);
            cr_assert_eq(site(1 + owner)->live_bytes, live[owner]);
        }
    }
}

Test(sites_table, faults_and_cold_bytes_go_to_the_owner)
{
    size_t half = 128 * MIB;
    allocate(BASE, half, 1);
    for (size_t at = half; at < 2 * half; at += 512)
        allocate(BASE + at, 512, 2);
    for (uintptr_t page = BASE + half / 2; page < BASE + 2 * half; page += PAGE_BYTES) {
        page_table_make(&pages, page)->state = PAGE_EVICTED;
        sites_table_note_fault(&table, page);
    }
    sites_table_survey(&table);
    cr_expect_eq(site(1)->faulted_bytes, half / 2);
    cr_expect_eq(site(1)->cold_peak_bytes, half / 2);
    expect_near(site(2)->faulted_bytes, half);
    expect_near(site(2)->cold_peak_bytes, half);
    sites_table_restart(&table);
    cr_expect(site(1)->faulted_bytes == 0 && site(1)->peak_bytes == half);
}

Test(sites_table, a_block_replaces_those_it_overlaps)
{
    allocate(BASE, MIB, 1);
    allocate(BASE + MIB, MIB, 1);
    allocate(BASE + MIB / 2, MIB, 2);
    cr_expect(table.sample_count == 1 && site(1)->live_bytes == 0);
}

Test(sites_table, ranks_the_largest_and_pools_the_overflow)
{
    for (size_t i = 1; i < MOST_SITES + 100; i++)
        allocate(BASE + i * GIB, i == 77 ? 50 * MIB : i == 9 ? 20 * MIB : MIB, i);
    const struct site *ranked[3];
    cr_assert_eq(sites_table_rank(&table, ranked, 3), 3);
    cr_expect(ranked[0]->frames[0] == 0 && ranked[0]->peak_bytes == 100 * MIB);
    cr_expect(ranked[1] == site(77) && ranked[2] == site(9));
}
