#include "allocator/tables/pins.h"

void pins_add(struct pin_set *pins, struct span span)
{
    size_t count = atomic_load_explicit(&pins->count, memory_order_relaxed);
    struct span *last = &pins->call[size_minus(count, 1)];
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

struct walk {
    struct span bounds;
    void (*visit)(void *context, struct span span);
    void *context;
};

static void visit_spans(const struct walk *walk, const struct span *spans, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct span span = span_overlap(spans[i], walk->bounds);
        if (!span_is_empty(span))
            walk->visit(walk->context, span);
    }
}

void pins_visit(const struct pin_set *list, struct span bounds, bool recent_too,
                void (*visit)(void *context, struct span span), void *context)
{
    struct walk walk = {bounds, visit, context};
    atomic_thread_fence(memory_order_seq_cst);
    for (const struct pin_set *pins = list; pins; pins = pins->next) {
        visit_spans(&walk, pins->lasting, LASTING_PINS);
        visit_spans(&walk, pins->listed, pins->listed_count);
        visit_spans(&walk, pins->call, atomic_load(&pins->count));
        for (size_t i = 0; recent_too && i < size_min(pins->recent_count, RECENT_FAULTS); i++)
            visit_spans(&walk, &(struct span){pins->recent[i], pins->recent[i] + PAGE_BYTES}, 1);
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
