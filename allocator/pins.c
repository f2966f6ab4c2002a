#include "allocator/pins.h"

void pins_add(struct pin_set *pins, struct span span)
{
    size_t count = atomic_load_explicit(&pins->count, memory_order_relaxed);
    struct span *last = &pins->call[size_less(count, 1)];
    /* A full set widens its last span: pinning too much is safe. */
    if (count == CALL_PINS || (count && span.start <= last->end && last->start <= span.end)) {
        last->start = size_min(last->start, span.start);
        last->end = size_max(last->end, span.end);
    } else {
        pins->call[count++] = span;
    }
    atomic_store(&pins->count, count);
}

void pins_note_fault(struct pin_set *pins, uintptr_t page)
{
    pins->recent[pins->recent_count++ % RECENT_FAULTS] = page;
}

void pins_visit(const struct pin_set *list, struct span bounds, bool recent_too,
                void (*visit)(void *context, struct span span), void *context)
{
    atomic_thread_fence(memory_order_seq_cst);
    for (const struct pin_set *pins = list; pins; pins = pins->next) {
        size_t calls = atomic_load(&pins->count);
        size_t recent = recent_too ? size_min(pins->recent_count, RECENT_FAULTS) : 0;
        for (size_t i = 0; i < LASTING_PINS + calls + recent; i++) {
            struct span span;
            if (i < LASTING_PINS)
                span = pins->lasting[i];
            else if (i < LASTING_PINS + calls)
                span = pins->call[i - LASTING_PINS];
            else
                span = span_of_pages(pins->recent[i - LASTING_PINS - calls], 1);
            span = span_overlap(span, bounds);
            if (!span_is_empty(span))
                visit(context, span);
        }
    }
}

static void keep_lowest(void *context, struct span span)
{
    struct span *lowest = context;
    if (span.start < lowest->start)
        *lowest = span;
}

struct span pins_first(const struct pin_set *list, struct span bounds)
{
    struct span lowest = {bounds.end, bounds.end};
    pins_visit(list, bounds, false, keep_lowest, &lowest);
    return lowest;
}
