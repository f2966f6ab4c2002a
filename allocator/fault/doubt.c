#include "allocator/fault/doubt.h"

#include "allocator/pages/pages.h"

static bool is_same_fault(struct fault a, struct fault b)
{
    return page_floor(a.address) == page_floor(b.address) && a.access == b.access && a.by_protection == b.by_protection;
}

bool doubt_is_confirmed(struct thread_record *thread, struct fault fault)
{
    bool confirmed = thread->has_doubt && is_same_fault(thread->doubt, fault);
    thread->has_doubt = !confirmed;
    thread->doubt = fault;
    struct page *page = pages_find(fault.address);
    if (page && page->state != PAGE_UNTOUCHED && !confirmed)
        page->doubted = true;
    return confirmed;
}
