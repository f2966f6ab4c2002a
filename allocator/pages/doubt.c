/* Tells the program's own faults from ours that came too late.
 *
 * A fault is judged some time after it happened. If its page is open by then, another thread may have opened it
 * meanwhile, or the program may really have done something wrong. So the thread records a doubt, under the lock, and
 * runs the instruction again. Whatever changes the page's state or its mapping withdraws the doubt. If the same fault
 * comes while the doubt still stands, the page has been as it is now since before that access, so we did not cause it.
 */
#include "allocator/space_internal.h"

static bool is_same_fault(struct fault a, struct fault b)
{
    return page_floor(a.address) == page_floor(b.address) && a.access == b.access && a.by_protection == b.by_protection;
}

bool doubt_is_confirmed(struct space *space, struct visitor *visitor, struct fault fault)
{
    bool confirmed = visitor->has_doubt && is_same_fault(visitor->doubt, fault);
    visitor->has_doubt = !confirmed;
    visitor->doubt = fault;
    struct page *page = page_table_find(&space->table, fault.address);
    if (page && page->state != PAGE_UNTOUCHED && !confirmed)
        page->doubted = true;
    return confirmed;
}

void doubt_withdraw(struct space *space, struct span span)
{
    for (struct pin_set *pins = space->tight ? space->pin_sets : NULL; pins; pins = pins->next) {
        struct visitor *visitor = (struct visitor *)((char *)pins - offsetof(struct visitor, pins));
        if (span_holds(span, visitor->doubt.address))
            visitor->has_doubt = false;
    }
}
