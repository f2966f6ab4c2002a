#include "allocator/job/history.h"

#include "tests/random.h"

#include <criterion/criterion.h>

Test(history, a_distance_lies_in_its_bucket)
{
    uint64_t seed = 1;
    for (int i = 0; i < 10000; i++) {
        uint32_t distance = i ? (uint32_t)random_next(&seed) >> i % 32 : UINT32_MAX;
        size_t bucket = history_bucket(distance);
        cr_assert(bucket < HISTORY_BUCKETS && history_bucket_start(bucket) <= distance &&
                  distance < history_bucket_start(bucket + 1));
    }
}

Test(history, the_timeline_stays_bounded_and_covers_the_whole_run)
{
    static struct history history;
    const uint64_t step = 3000000, end = 100000 * step;
    for (uint64_t now = 0; now <= end; now += step)
        history_add(&history, (struct moment){.nanoseconds = now}, now == end);
    cr_assert(history.count >= HISTORY_MOMENTS / 2 && history.count <= HISTORY_MOMENTS);
    cr_expect(history.moments[0].nanoseconds == 0 && history.moments[history.count - 1].nanoseconds == end);
    for (size_t i = 1; i < history.count; i++)
        cr_assert_leq(history.moments[i].nanoseconds - history.moments[i - 1].nanoseconds, end / 50);
}
