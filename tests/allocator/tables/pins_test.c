#include "allocator/tables/pins.h"
#include "tests/random.h"

#include <criterion/criterion.h>

#define PAGES 20000

static const struct span everything = {0, GIB};
static struct pin_set sets[2] = {{.next = &sets[1]}};
static bool seen[PAGES];

static void mark(void *pages, struct span span)
{
    for (uintptr_t at = span.start; at < span.end; at += PAGE_BYTES)
        ((bool *)pages)[at / PAGE_BYTES] = true;
}

static size_t visit(struct span bounds, bool recent_too)
{
    size_t count = 0;
    memset(seen, 0, sizeof seen);
    pins_visit(sets, bounds, recent_too, mark, seen);
    for (size_t page = 0; page < PAGES; page++)
        count += seen[page];
    return count;
}

static struct span any_span(uint64_t *seed, size_t most_pages)
{
    return span_of_pages(random_below(seed, PAGES - most_pages) * PAGE_BYTES,
                         (1 + random_below(seed, most_pages)) * PAGE_BYTES);
}

Test(pins, exactly_what_was_pinned_is_seen_within_any_bounds)
{
    static bool pinned[PAGES];
    uint64_t seed = 1;
    for (int step = 0; step < 300; step++) {
        struct span span = any_span(&seed, 40), bounds = any_span(&seed, 200);
        pins_add(&sets[step % 2], span);
        mark(pinned, span);
        visit(bounds, false);
        uintptr_t lowest = bounds.end;
        for (uintptr_t at = bounds.end; at > bounds.start;) {
            at -= PAGE_BYTES;
            cr_assert_eq(seen[at / PAGE_BYTES], pinned[at / PAGE_BYTES]);
            lowest = pinned[at / PAGE_BYTES] ? at : lowest;
        }
        struct span first = pins_first(sets, bounds);
        cr_assert(first.start == lowest && first.end <= bounds.end && span_is_empty(first) == (lowest == bounds.end));
    }
}

Test(pins, neighbours_take_one_slot)
{
    for (size_t page = 0; page < 100; page++)
        pins_add(sets, span_of_pages(page * PAGE_BYTES, 1));
    cr_assert_eq(sets[0].count, 1);
    cr_assert_eq(visit(everything, false), 100);
}

Test(pins, a_full_set_loses_no_pin)
{
    for (size_t page = 0; page < PAGES; page += 10)
        pins_add(sets, span_of_pages(page * PAGE_BYTES, 1));
    cr_assert_eq(sets[0].count, CALL_PINS);
    visit(everything, false);
    for (size_t page = 0; page < PAGES; page += 10)
        cr_assert(seen[page]);
}

Test(pins, the_last_faults_are_seen_only_when_asked_for)
{
    for (size_t page = 0; page < 10; page++)
        pins_note_fault(sets, page * PAGE_BYTES);
    cr_assert_eq(visit(everything, false), 0);
    cr_assert_eq(visit(everything, true), RECENT_FAULTS);
    cr_assert(seen[9] && seen[10 - RECENT_FAULTS]);
}

Test(pins, a_release_keeps_the_lasting_pins_and_those_of_other_threads)
{
    sets[0].lasting[PIN_RSEQ] = span_of_pages(PAGE_BYTES, 1);
    pins_add(&sets[0], span_of_pages(3 * PAGE_BYTES, 1));
    pins_note_fault(&sets[0], 5 * PAGE_BYTES);
    pins_add(&sets[1], span_of_pages(7 * PAGE_BYTES, 1));
    pins_release(&sets[0]);
    cr_assert(visit(everything, true) == 2 && seen[1] && seen[7]);
}
