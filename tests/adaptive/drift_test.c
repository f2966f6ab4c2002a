#include "adaptive/drift.h"

#include "tests/random.h"

#include <criterion/criterion.h>

#define MEGA ((size_t)1 << 20)
#define MOST (32 * MEGA)
#define KNOWN (200 * MEGA)
#define UNKNOWN (40 * MEGA)

static struct drift counted(void)
{
    struct drift drift = {.most_bytes = MOST};
    drift_note_count(&drift, (struct drift_reading){KNOWN + UNKNOWN - MOST, 10 * MEGA, KNOWN}, KNOWN + UNKNOWN, 5, 6);
    return drift;
}

Test(drift, the_error_of_the_quick_count_is_left_out)
{
    struct drift drift = counted();
    uint64_t seed = 1;
    for (int i = 0; i < 1000; i++) {
        size_t known = random_below(&seed, KNOWN), quick = known + UNKNOWN - MOST + random_below(&seed, 2 * MOST);
        cr_assert_eq(drift_estimate(&drift, (struct drift_reading){quick, 10 * MEGA, known}), UNKNOWN);
    }
}

Test(drift, new_code_counts_at_once)
{
    struct drift drift = counted();
    cr_expect_eq(drift_estimate(&drift, (struct drift_reading){KNOWN + UNKNOWN, 15 * MEGA, KNOWN}), UNKNOWN + 5 * MEGA);
}

Test(drift, a_change_larger_than_the_error_is_believed)
{
    struct drift drift = counted();
    cr_expect_eq(drift_estimate(&drift, (struct drift_reading){2 * KNOWN, 10 * MEGA, KNOWN}), KNOWN - MOST);
    cr_expect_eq(drift_estimate(&drift, (struct drift_reading){KNOWN, 0, KNOWN}), MOST);
}

Test(drift, with_no_exact_count_it_takes_the_worst)
{
    struct drift drift = {.most_bytes = MOST};
    cr_expect_eq(drift_estimate(&drift, (struct drift_reading){KNOWN + UNKNOWN, 0, KNOWN}), UNKNOWN + MOST);
}

Test(drift, a_slow_count_is_repeated_less_often)
{
    struct drift quick = {0}, slow = {0};
    drift_note_count(&quick, (struct drift_reading){0}, 0, 990, 1000);
    drift_note_count(&slow, (struct drift_reading){0}, 0, 900, 1000);
    cr_expect_eq(slow.next_count - 1000, 10 * (quick.next_count - 1000));
    cr_expect_gt(quick.next_count, 1000);
}
