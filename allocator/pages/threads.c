#include "allocator/pages/threads.h"

#include "allocator/base/gate.h"
#include "allocator/base/mode.h"

/* The records are linked through their pin sets. */
static struct pin_set *pin_sets;

void threads_attach(struct thread_record *thread)
{
    gate_require_alone();
    thread->rest = REST_AWAKE;
    thread->pins.next = pin_sets;
    pin_sets = &thread->pins;
}

void threads_detach(struct thread_record *thread)
{
    gate_require_alone();
    struct pin_set **link = &pin_sets;
    while (*link != &thread->pins)
        link = &(*link)->next;
    *link = thread->pins.next;
}

const struct pin_set *threads_pins(void)
{
    gate_require_inside();
    return pin_sets;
}

void threads_withdraw_doubts(struct span span)
{
    gate_require_inside();
    for (struct pin_set *pins = space_is_tight() ? pin_sets : NULL; pins; pins = pins->next) {
        struct thread_record *thread = threads_record_of(pins);
        if (span_holds(span, thread->doubt.address))
            thread->has_doubt = false;
    }
}
