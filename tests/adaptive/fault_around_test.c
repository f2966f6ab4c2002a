#include "adaptive/fault_around.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define MOST 32
#define FAR ((uintptr_t)1 << 20)

static struct fault_around around;

static struct fault_window fault(uintptr_t page, size_t most)
{
    struct fault_window window = fault_around_next(&around, page, most, true);
    cr_assert(window.first <= page && page < window.end && window.end - window.first <= most);
    return window;
}

Test(fault_around, interleaved_streams_double_their_windows_in_either_direction)
{
    uintptr_t next[FAULT_STREAMS];
    for (size_t stream = 0; stream < FAULT_STREAMS; stream++)
        next[stream] = (stream + 1) * FAR;
    for (unsigned step = 0; step < 10; step++) {
        for (size_t stream = 0; stream < FAULT_STREAMS; stream++) {
            struct fault_window window = fault(next[stream], MOST);
            cr_assert_eq(window.end - window.first, step < 5 ? 1U << step : MOST);
            cr_assert_eq(stream % 2 ? window.first : window.end - 1, next[stream]);
            next[stream] = stream % 2 ? window.end : window.first - 1;
        }
    }
}

Test(fault_around, scattered_faults_get_one_page_and_do_not_end_a_stream)
{
    uint64_t seed = 1;
    uintptr_t next = FAR;
    for (unsigned step = 0; step < 200; step++) {
        struct fault_window own = fault(next, MOST);
        cr_assert(step < 5 || own.end - own.first == MOST);
        next = own.end;
        for (int i = 0; i < FAULT_STREAMS / 2; i++) {
            struct fault_window window = fault(2 * FAR + random_below(&seed, FAR * FAR), MOST);
            cr_assert(window.end - window.first == 1);
        }
    }
}

Test(fault_around, a_stream_may_skip_a_little_but_not_far)
{
    fault(FAR, MOST);
    cr_assert_eq(fault(FAR + 2, MOST).end, FAR + 4);
    cr_assert_eq(fault(FAR + 10, MOST).end, FAR + 11);
}

Test(fault_around, the_window_holds_the_page_whatever_the_pattern)
{
    uint64_t seed = 2;
    unsigned continued = 0;
    for (int i = 0; i < 20000; i++) {
        struct fault_window window = fault(random_below(&seed, 200), 1 + random_below(&seed, MOST));
        continued += window.end - window.first > 4;
    }
    cr_assert_gt(continued, 0);
}

Test(fault_around, an_unused_stream_is_not_continued)
{
    struct fault_window window = fault(1, MOST);
    cr_assert_eq(window.end - window.first, 1);
}

Test(fault_around, a_window_of_evicted_pages_grows_slowly)
{
    static const uintptr_t sizes[] = {1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 29, MOST};
    uintptr_t next = FAR;
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        cr_assert_eq(fault_around_next(&around, next, MOST, false).end, next + sizes[i]);
        next += sizes[i];
    }
}
