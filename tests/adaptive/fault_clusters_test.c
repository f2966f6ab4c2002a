#include "adaptive/fault_clusters.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define OPEN_PAGES 100000
#define FAULTS 20000

/* How many of the faults, which fall evenly on that many pages, bring in their cluster. */
static unsigned count_busy(size_t pages, enum cluster_source source, uint32_t clock, bool costly)
{
    static struct fault_clusters clusters;
    clusters = (struct fault_clusters){0};
    uint64_t seed = 1;
    unsigned busy = 0;
    for (uint32_t i = 0; i < FAULTS; i++)
        busy += fault_clusters_note(&clusters, (struct cluster_fault){0x7f0000000 + random_below(&seed, pages),
                                                                      clock + i, OPEN_PAGES, source, costly});
    return busy;
}

Test(fault_clusters, a_part_that_fits_comes_in_by_clusters)
{
    for (enum cluster_source source = 0; source < CLUSTER_SOURCES; source++)
        cr_expect_gt(count_busy(OPEN_PAGES / 16, source, 0, true), FAULTS / 40, "source %d", source);
}

Test(fault_clusters, random_access_over_more_than_fits_does_not)
{
    for (enum cluster_source source = CLUSTER_OF_A_FILE; source < CLUSTER_SOURCES; source++)
        cr_expect_lt(count_busy((size_t)2 * OPEN_PAGES, source, 0, true), FAULTS / 500, "source %d", source);
}

Test(fault_clusters, cheap_faults_take_no_cluster_from_the_cache)
{
    cr_expect_eq(count_busy(OPEN_PAGES / 16, CLUSTER_IN_THE_CACHE, 0, false), 0);
    cr_expect_gt(count_busy(OPEN_PAGES / 16, CLUSTER_IN_SWAP, 0, false), 0);
}

Test(fault_clusters, the_clock_may_wrap_around)
{
    cr_expect_eq(count_busy(OPEN_PAGES / 4, CLUSTER_IN_SWAP, UINT32_MAX - FAULTS / 2, true),
                 count_busy(OPEN_PAGES / 4, CLUSTER_IN_SWAP, 0, true));
}
