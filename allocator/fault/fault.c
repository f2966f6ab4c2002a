/* Decides whether a fault is ours and how much it brings in, and opens pages for the kernel. */
#include "allocator/space_internal.h"

#include "os/message.h"

/* When mappings run short, a fault closes a gap of up to this many pages to an open neighbour. */
#define LONGEST_BRIDGE 16

static bool permits(const struct region *region, enum access access)
{
    if (access == ACCESS_READ)
        return region->prot != PROT_NONE;
    return region->prot & (access == ACCESS_WRITE ? PROT_WRITE : PROT_EXEC);
}

static bool is_open(const struct space *space, uintptr_t address, bool writing)
{
    enum page_state state = page_table_state(&space->table, address);
    return state == PAGE_RESIDENT || (state == PAGE_CLEAN && !writing);
}

static struct span bridged(const struct space *space, struct span window)
{
    for (size_t gap = 0; gap <= LONGEST_BRIDGE * PAGE_BYTES && gap < window.start; gap += PAGE_BYTES) {
        if (is_open(space, window.start - gap - PAGE_BYTES, false))
            return (struct span){window.start - gap, window.end};
        if (is_open(space, window.end + gap, false))
            return (struct span){window.start, window.end + gap};
    }
    return window;
}

static bool is_stored(const struct space *space, uintptr_t address)
{
    const struct page *page = page_table_find(&space->table, address);
    return page && page->key && page->state == PAGE_EVICTED;
}

/* The paper's policies read ahead only what is not in the cache (its section 2.3.2). */
static bool faults_around(const struct space *space, uintptr_t address)
{
    return !is_stored(space, address) || (space->config.policy == POLICY_AUTO && !space->config.stress);
}

/* A bit for each evicted page of the largest block around `page`. */
static uint64_t evicted_around(const struct space *space, uintptr_t page)
{
    uint64_t evicted = 0;
    for (uintptr_t i = 0, first = page - page % LARGEST_FAULT_BLOCK; i < LARGEST_FAULT_BLOCK; i++)
        evicted |= (uint64_t)(page_table_state(&space->table, (first + i) << PAGE_BITS) == PAGE_EVICTED) << i;
    return evicted;
}

static struct fault_window widen(struct space *space, uintptr_t page, struct fault_window window, bool costly)
{
    if (page_table_state(&space->table, page << PAGE_BITS) != PAGE_EVICTED)
        return fault_blocks_widen(&space->fault_blocks, page, window, SMALLEST_FAULT_BLOCK, costly);
    window = fault_blocks_widen(&space->fault_blocks, page, window, space->batch_pages, costly);
    uint64_t evicted = fault_blocks_is_sampled(page) ? evicted_around(space, page) : 0;
    fault_blocks_note(&space->fault_blocks, page, window, evicted);
    return window;
}

static struct span window_for(struct space *space, const struct region *region, struct demand *demand)
{
    struct span span = span_of_pages(demand->page, 1);
    bool by_protection = engine_of(space, region)->by_protection;
    if (faults_around(space, demand->page)) {
        bool fresh = page_table_state(&space->table, demand->page) == PAGE_UNTOUCHED;
        struct fault_window window =
            fault_around_next(&space->fault_around, demand->page >> PAGE_BITS, space->batch_pages, fresh);
        if (!fresh)
            window = widen(space, demand->page >> PAGE_BITS, window, by_protection);
        span = (struct span){window.first << PAGE_BITS, window.end << PAGE_BITS};
    }
    /* A neighbour that is not written must stay its file's. */
    if (demand->writing && region->kind == REGION_PRIVATE_FILE)
        return span_of_pages(demand->page, 1);
    demand->alone = span_bytes(span) == PAGE_BYTES;
    if (by_protection && 8 * space->room.edges > 7 * space->room.most_edges)
        return bridged(space, span);
    /* That a page is used again says nothing of neighbours that never were. */
    demand->stored_only = region->kind == REGION_ANONYMOUS && is_stored(space, demand->page);
    return span;
}

static void load_or_die(struct space *space, const struct region *piece, struct demand demand)
{
    uint64_t start = os_cycles();
    struct workspace *workspace = workspace_take(space);
    int result = load_piece(space, workspace, piece, demand);
    if (result < 0)
        os_die("cannot bring a page back: %s", os_error_text(result));
    workspace_return(space, workspace);
    space->room.fault_cycles += os_cycles() - start;
}

/* The kernel refuses a change of protection when it is out of mappings, which can leave an open page closed. */
static void reopen(struct space *space, const struct region *region, uintptr_t address)
{
    struct span span = span_of_pages(address, 1);
    const struct engine *engine = engine_of(space, region);
    struct workspace *workspace = workspace_take(space);
    while (is_open(space, address, false)) {
        bool frozen = page_table_state(&space->table, address) == PAGE_CLEAN;
        int result = engine->install(&space->context, span, region->prot, NULL, frozen);
        if (result == 0 && !frozen && !engine->by_protection)
            result = engine->thaw(&space->context, span, region->prot);
        if (result == 0)
            break;
        if (result != -ENOMEM || !edges_shed(space, workspace))
            os_die("cannot bring a page back: %s", os_error_text(result));
    }
    workspace_return(space, workspace);
}

static bool serve(struct space *space, struct visitor *visitor, struct fault fault)
{
    struct demand demand = {.page = page_floor(fault.address), .writing = fault.access == ACCESS_WRITE};
    const struct region *region = region_map_find(&space->regions, fault.address);
    if (!region || !is_watched(space, region) || !permits(region, fault.access) ||
        engine_of(space, region)->by_protection != fault.by_protection)
        return !doubt_is_confirmed(space, visitor, fault);
    pins_note_fault(&visitor->pins, demand.page);
    if (is_open(space, demand.page, demand.writing)) {
        /* Nearly always, another thread was quicker. */
        if (doubt_is_confirmed(space, visitor, fault))
            return false;
        reopen(space, region, demand.page);
        return true;
    }
    struct region piece = region_cut(region, window_for(space, region, &demand));
    load_or_die(space, &piece, demand);
    return true;
}

bool space_fault(struct space *space, struct visitor *visitor, struct fault fault)
{
    if (!space->tight)
        return false;
    if (space->files.cached)
        space_check_files(space);
    gate_enter_shared(space);
    bool served = serve(space, visitor, fault);
    gate_leave_shared(space);
    return served;
}

void space_open(struct space *space, struct span span, bool for_writing)
{
    if (!space->tight)
        return;
    gate_enter_shared(space);
    FOR_EACH_PIECE (piece, space, span) {
        if (!is_watched(space, &piece) || piece.prot == PROT_NONE)
            continue;
        bool writing = for_writing && (piece.prot & PROT_WRITE);
        while (!span_is_empty(piece.span) && is_open(space, piece.span.start, writing))
            piece.span.start += PAGE_BYTES;
        if (!span_is_empty(piece.span))
            load_or_die(space, &piece, (struct demand){.writing = writing, .for_a_call = true});
    }
    gate_leave_shared(space);
}

bool space_is_open(struct space *space, struct span span, bool for_writing)
{
    if (!space->tight)
        return true;
    /* An evictor marks its victims before it reads the pins. A change of mappings may move entries under the look. */
    unsigned phase = space->gate.phase;
    for (uintptr_t at = span.start; at < span.end; at += PAGE_BYTES)
        if (!is_open(space, at, for_writing))
            return false;
    atomic_thread_fence(memory_order_acquire);
    return !space->gate.exclusive && space->gate.phase == phase;
}

bool space_may_watch(const struct space *space, uintptr_t address)
{
    return address >= LOW_ADDRESSES_END ? address < PAGE_TABLE_END : span_holds(space->low_watched, address);
}

int space_expose(struct space *space, struct span span, bool for_writing)
{
    int result = 0;
    space_enter_alone(space);
    FOR_EACH_PIECE (piece, space, span)
        if (result == 0 && is_watched(space, &piece) && !permits(&piece, for_writing ? ACCESS_WRITE : ACCESS_READ))
            result = watch_unmanage(space, piece.span);
    space_leave_alone(space);
    return result;
}

bool space_manages(struct space *space, uintptr_t address)
{
    os_lock(&space->lock);
    bool managed = region_map_find(&space->regions, address) != NULL;
    os_unlock(&space->lock);
    return managed;
}

void space_pin_everything(struct space *space, struct pin_set *pins)
{
    pins_add(pins, everything);
    gate_enter_shared(space);
    FOR_EACH_PIECE (piece, space, everything)
        if (is_watched(space, &piece) && piece.kind == REGION_ANONYMOUS)
            load_or_die(space, &piece, (struct demand){.writing = true, .stored_only = true});
    gate_leave_shared(space);
}
