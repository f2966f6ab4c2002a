#include "allocator/pages/pages.h"

#include "allocator/base/gate.h"
#include "allocator/job/self.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/splits.h"
#include "allocator/pages/threads.h"
#include "allocator/tables/run_queue.h"

enum openness {
    CLOSED,
    READABLE,
    OPEN
};

static const uint8_t openness_of[PAGE_STATES] = {
    [PAGE_LOADING] = OPEN,
    [PAGE_RESIDENT] = OPEN,
    [PAGE_CLEAN] = READABLE,
};

/* As far as the page's protection goes. */
static enum openness openness(const struct page *page)
{
    return !page ? CLOSED : page->marked ? OPEN : openness_of[page->state];
}

static struct {
    size_t in_state[PAGE_STATES];
    struct run_queue queues[PAGE_QUEUES];
    size_t queued[PAGE_QUEUES];
    uint32_t serials, evictions;
    struct page_table table;
} pages;

const struct page_table *pages_table(void)
{
    return &pages.table;
}

struct page *pages_make(uintptr_t address)
{
    gate_require_inside();
    return page_table_make(&pages.table, address);
}

size_t pages_count(enum page_state state)
{
    return pages.in_state[state];
}

size_t pages_count_open(void)
{
    const size_t *count = pages.in_state;
    return count[PAGE_LOADING] + count[PAGE_RESIDENT] + count[PAGE_CLEAN] + count[PAGE_EVICTING];
}

const size_t *pages_queued(void)
{
    return pages.queued;
}

size_t pages_table_bytes(void)
{
    return pages.table.bytes;
}

size_t pages_queue_bytes(void)
{
    size_t bytes = 0;
    for (int queue = 0; queue < PAGE_QUEUES; queue++)
        bytes += run_queue_bytes(&pages.queues[queue]);
    return bytes;
}

static bool is_queued(const struct page *page)
{
    return page->state == PAGE_RESIDENT || page->state == PAGE_CLEAN;
}

enum page_queue pages_queue_of(const struct page *page)
{
    return page->flags >> PAGE_QUEUE_SHIFT;
}

static bool is_closed_by_protection(const struct page *page)
{
    return page && (engine_current()->by_protection || (page->flags & PAGE_OF_FILE));
}

static void count_splits(uintptr_t address, enum openness before, enum openness after)
{
    for (uintptr_t at = address - PAGE_BYTES; at <= address + PAGE_BYTES; at += 2 * PAGE_BYTES) {
        const struct page *neighbour = pages_find(at);
        enum openness other = is_closed_by_protection(neighbour) ? openness(neighbour) : CLOSED;
        splits_add((after != other) - (before != other));
    }
}

void pages_set_state(uintptr_t address, struct page *page, enum page_state state)
{
    static const char *const names[] = {
#define STATE(name) #name,
#include "allocator/tables/page_states.def"
    };
    gate_require_inside();
    OS_CHECK(page_may_change(page->state, state), "bad transition: a page that is %s cannot become %s",
             names[page->state], names[state]);
    enum openness before = openness(page), after = page->marked ? OPEN : openness_of[state];
    if (before != after && is_closed_by_protection(page))
        count_splits(address, before, after);
    if (page->doubted)
        threads_withdraw_doubts(span_of_pages(address, 1));
    page->doubted = false;
    pages.queued[pages_queue_of(page)] -= is_queued(page);
    pages.in_state[page->state]--;
    page->state = state;
    pages.in_state[state]++;
    pages.queued[pages_queue_of(page)] += is_queued(page);
}

void pages_set_marked(uintptr_t address, struct page *page, bool marked)
{
    enum openness before = openness(page);
    page->marked = marked;
    if (openness(page) != before)
        count_splits(address, before, openness(page));
}

static bool carries(const struct page *page, uint32_t serial)
{
    return page && is_queued(page) && page->stamp == serial;
}

static bool run_has_pages(void *context, const struct run *run)
{
    (void)context;
    for (size_t i = 0; i < run->pages; i++)
        if (carries(pages_find(run->start + i * PAGE_BYTES), run->serial))
            return true;
    return false;
}

void pages_enqueue(uintptr_t address, struct page *page, enum page_state state, enum page_queue queue)
{
    pages_set_state(address, page, state);
    pages.queued[pages_queue_of(page)]--;
    page->flags = (uint8_t)((page->flags & ((1 << PAGE_QUEUE_SHIFT) - 1)) | queue << PAGE_QUEUE_SHIFT);
    pages.queued[queue]++;
    page->stamp = run_queue_push(&pages.queues[queue], address, &pages.serials, run_has_pages, NULL);
}

struct page *pages_dequeue(enum page_queue queue, uintptr_t *address)
{
    for (uint32_t serial; run_queue_pop(&pages.queues[queue], address, &serial);) {
        struct page *page = pages_find(*address);
        if (carries(page, serial))
            return page;
    }
    return NULL;
}

void pages_set_evicted(uintptr_t address, struct page *page)
{
    pages_set_state(address, page, PAGE_EVICTED);
    pages_restamp(page);
    pages_end_sharing(page);
    /* Other members may have this page of the file too, and then its going frees nothing. */
    if ((page->flags & (PAGE_OF_FILE | PAGE_MODIFIED)) == PAGE_OF_FILE)
        budget_unshare(self_budget(), PAGE_BYTES);
}

void pages_restamp(struct page *page)
{
    page->stamp = pages.evictions++;
}

uint32_t pages_eviction_count(void)
{
    return pages.evictions;
}

uint32_t pages_distance(const struct page *page)
{
    return pages.evictions - page->stamp;
}

void pages_end_sharing(struct page *page)
{
    if (!(page->flags & PAGE_FORKED))
        return;
    page->flags &= ~PAGE_FORKED;
    budget_unshare(self_budget(), PAGE_BYTES);
}

static void clear(uintptr_t address, struct page *page)
{
    pages_set_marked(address, page, false);
    pages_set_state(address, page, PAGE_UNTOUCHED);
    *page = (struct page){0};
}

void pages_forget(struct span span)
{
    gate_require_alone();
    if (!space_is_tight())
        return;
    FOR_EACH_PAGE (page, address, pages_table(), span) {
        copies_drop(page);
        pages_end_sharing(page);
        clear(address, page);
    }
    page_table_prune(&pages.table, span);
}

void pages_move(struct span from, uintptr_t to)
{
    gate_require_alone();
    FOR_EACH_PAGE (page, address, pages_table(), from) {
        uintptr_t new_address = address - from.start + to;
        struct page *moved = pages_make(new_address), old = *page;
        if (!moved)
            os_die("no memory left for the table of pages");
        clear(address, page);
        *moved = old;
        moved->state = PAGE_UNTOUCHED;
        moved->marked = false;
        if (is_queued(&old))
            pages_enqueue(new_address, moved, old.state, pages_queue_of(&old));
        else
            pages_set_state(new_address, moved, old.state);
        pages_set_marked(new_address, moved, old.marked);
    }
    page_table_prune(&pages.table, from);
}

/* The end of the run of equally open pages that starts the span. */
static uintptr_t run_end(struct span span, enum openness kind)
{
    uintptr_t at = span.start;
    while (at < span.end && openness(pages_find(at)) == kind) {
        at += PAGE_BYTES;
        if (kind == CLOSED)
            pages_next(&at, span.end);
    }
    return at;
}

int pages_protect(const struct region *piece)
{
    const struct engine *engine = engine_of(piece);
    int error = 0;
    for (struct span rest = piece->span; !span_is_empty(rest);) {
        enum openness kind = openness(pages_find(rest.start));
        struct span run = {rest.start, run_end(rest, kind)};
        int result = 0;
        if (kind == CLOSED)
            result = engine->close(run);
        else if (kind == READABLE)
            result = engine->freeze(run, piece->prot);
        else if (engine->by_protection)
            result = engine->thaw(run, piece->prot);
        error = error ? error : result;
        rest.start = run.end;
    }
    return error;
}
