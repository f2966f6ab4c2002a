/* Page states, and the counts and queues that follow from them. */
#include "allocator/space_internal.h"

#include "os/message.h"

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

static bool is_queued(const struct page *page)
{
    return page->state == PAGE_RESIDENT || page->state == PAGE_CLEAN;
}

enum page_queue pages_queue_of(const struct page *page)
{
    return page->flags >> PAGE_QUEUE_SHIFT;
}

static bool makes_edges(const struct space *space, const struct page *page)
{
    return page && (space->engine->by_protection || (page->flags & PAGE_OF_FILE));
}

void pages_set_state(struct space *space, uintptr_t address, struct page *page, enum page_state state)
{
    enum openness before = openness_of[page->state], after = openness_of[state];
    if (before != after && makes_edges(space, page)) {
        for (uintptr_t at = address - PAGE_BYTES; at <= address + PAGE_BYTES; at += 2 * PAGE_BYTES) {
            const struct page *neighbour = page_table_find(&space->table, at);
            enum openness other = makes_edges(space, neighbour) ? openness_of[neighbour->state] : CLOSED;
            space->room.edges += (after != other) - (before != other);
        }
    }
    if (page->doubted)
        doubt_withdraw(space, span_of_pages(address, 1));
    page->doubted = false;
    space->queued[pages_queue_of(page)] -= is_queued(page);
    space->pages_in[page->state]--;
    page->state = state;
    space->pages_in[state]++;
    space->queued[pages_queue_of(page)] += is_queued(page);
}

static bool carries(const struct page *page, uint32_t serial)
{
    return page && is_queued(page) && page->stamp == serial;
}

static bool run_has_pages(void *context, const struct run *run)
{
    const struct space *space = context;
    for (size_t i = 0; i < run->pages; i++)
        if (carries(page_table_find(&space->table, run->start + i * PAGE_BYTES), run->serial))
            return true;
    return false;
}

void pages_enqueue(struct space *space, uintptr_t address, struct page *page, enum page_state state,
                   enum page_queue queue)
{
    pages_set_state(space, address, page, state);
    space->queued[pages_queue_of(page)]--;
    page->flags = (uint8_t)((page->flags & ((1 << PAGE_QUEUE_SHIFT) - 1)) | queue << PAGE_QUEUE_SHIFT);
    space->queued[queue]++;
    page->stamp = run_queue_push(&space->queues[queue], address, &space->serials, run_has_pages, space);
}

struct page *pages_dequeue(struct space *space, enum page_queue queue, uintptr_t *address)
{
    for (uint32_t serial; run_queue_pop(&space->queues[queue], address, &serial);) {
        struct page *page = page_table_find(&space->table, *address);
        if (carries(page, serial))
            return page;
    }
    return NULL;
}

void pages_drop_copy(struct space *space, struct page *page)
{
    if (page->key)
        store_drop(space->store, page->key);
    page->key = 0;
}

static void clear(struct space *space, uintptr_t address, struct page *page)
{
    pages_set_state(space, address, page, PAGE_UNTOUCHED);
    *page = (struct page){0};
}

void pages_forget(struct space *space, struct span span)
{
    if (!space->tight)
        return;
    FOR_EACH_PAGE (page, address, &space->table, span) {
        pages_drop_copy(space, page);
        sharing_end(space, page);
        space->files.overlaid_pages -= (page->flags & PAGE_OVERLAID) != 0;
        clear(space, address, page);
    }
    page_table_prune(&space->table, span);
}

void pages_move(struct space *space, struct span from, uintptr_t to)
{
    FOR_EACH_PAGE (page, address, &space->table, from) {
        uintptr_t new_address = address - from.start + to;
        struct page *moved = page_table_make(&space->table, new_address), old = *page;
        if (!moved)
            os_die("no memory left for the table of pages");
        clear(space, address, page);
        *moved = old;
        moved->state = PAGE_UNTOUCHED;
        if (is_queued(&old))
            pages_enqueue(space, new_address, moved, old.state, pages_queue_of(&old));
        else
            pages_set_state(space, new_address, moved, old.state);
    }
    page_table_prune(&space->table, from);
}

/* The end of the run of equally open pages that starts the span. */
static uintptr_t run_end(const struct space *space, struct span span, enum openness openness)
{
    uintptr_t at = span.start;
    while (at < span.end && openness_of[page_table_state(&space->table, at)] == openness) {
        at += PAGE_BYTES;
        if (openness == CLOSED)
            page_table_next(&space->table, &at, span.end);
    }
    return at;
}

int pages_protect(struct space *space, const struct region *piece)
{
    const struct engine *engine = engine_of(space, piece);
    int error = 0;
    for (struct span rest = piece->span; !span_is_empty(rest);) {
        enum openness openness = openness_of[page_table_state(&space->table, rest.start)];
        struct span run = {rest.start, run_end(space, rest, openness)};
        int result = 0;
        if (openness == CLOSED)
            result = engine->close(&space->context, run);
        else if (openness == READABLE)
            result = engine->freeze(&space->context, run, piece->prot);
        else if (engine->by_protection)
            result = engine->thaw(&space->context, run, piece->prot);
        error = error ? error : result;
        rest.start = run.end;
    }
    return error;
}
