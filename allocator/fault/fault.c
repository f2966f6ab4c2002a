#include "allocator/fault/fault.h"

#include "allocator/base/gate.h"
#include "allocator/fault/doubt.h"
#include "allocator/fault/window.h"
#include "allocator/job/tally.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/reclaim/effort.h"
#include "allocator/reclaim/shed.h"

#include <sys/mman.h>

static bool permits(const struct region *region, enum access access)
{
    if (access == ACCESS_READ || access == ACCESS_UNKNOWN)
        return region->prot != PROT_NONE;
    return region->prot & (access == ACCESS_WRITE ? PROT_WRITE : PROT_EXEC);
}

static void load_or_die(const struct region *piece, struct demand demand)
{
    uint64_t start = os_cycles(), returned = tally_counters()->pages_faulted_in;
    struct workspace *workspace = workspace_take();
    int result = load_piece(workspace, piece, demand);
    if (result < 0)
        os_die("cannot bring a page back: %s", os_error_text(result));
    workspace_return(workspace);
    uint64_t cycles = os_cycles() - start;
    tally_add_fault_cycles(cycles);
    if (tally_counters()->pages_faulted_in != returned && !demand.after_parking)
        effort_note_thrashing(cycles);
}

/* The kernel refuses a change of protection when it is out of mappings, which can leave an open page closed. */
static void reopen(const struct region *region, uintptr_t address)
{
    struct span span = span_of_pages(address, 1);
    const struct engine *engine = engine_of(region);
    struct workspace *workspace = workspace_take();
    while (pages_is_open(address, false)) {
        bool frozen = pages_state(address) == PAGE_CLEAN;
        int result = engine->install(span, region->prot, NULL, frozen);
        if (result == 0 && !frozen && !engine->by_protection)
            result = engine->thaw(span, region->prot);
        if (result == 0)
            break;
        if (result != -ENOMEM || !shed_splits(workspace))
            os_die("cannot bring a page back: %s", os_error_text(result));
    }
    workspace_return(workspace);
}

static bool serve(struct thread_record *thread, struct fault fault)
{
    const struct region *region = regions_find(fault.address);
    if (!region || !region_is_watched(region) || !permits(region, fault.access) ||
        engine_of(region)->by_protection != fault.by_protection)
        return !doubt_is_confirmed(thread, fault);
    bool writing = fault.access == ACCESS_WRITE || (fault.access == ACCESS_UNKNOWN && (region->prot & PROT_WRITE));
    struct demand demand = {.page = page_floor(fault.address), .writing = writing};
    pins_note_fault(&thread->pins, demand.page);
    if (pages_is_open(demand.page, demand.writing)) {
        /* The page is open already, nearly always because another thread opened it first. */
        if (doubt_is_confirmed(thread, fault))
            return false;
        reopen(region, demand.page);
        return true;
    }
    struct region piece = region_cut(region, window_for(region, &demand));
    load_or_die(&piece, demand);
    return true;
}

bool fault_serve(struct thread_record *thread, struct fault fault)
{
    if (!space_is_tight())
        return false;
    if (file_pages_need_checking())
        file_pages_check();
    gate_enter_shared();
    bool served = serve(thread, fault);
    gate_leave_shared();
    return served;
}

void fault_open(struct span span, bool for_writing)
{
    if (!space_is_tight())
        return;
    gate_enter_shared();
    FOR_EACH_PIECE (piece, span) {
        if (!region_is_watched(&piece) || piece.prot == PROT_NONE)
            continue;
        bool writing = for_writing && (piece.prot & PROT_WRITE);
        while (!span_is_empty(piece.span) && pages_is_open(piece.span.start, writing))
            piece.span.start += PAGE_BYTES;
        if (!span_is_empty(piece.span))
            load_or_die(&piece, (struct demand){.writing = writing, .for_a_call = true});
    }
    gate_leave_shared();
}

bool fault_is_open(struct span span, bool for_writing)
{
    if (!space_is_tight())
        return true;
    /* No lock is needed: an evictor marks its victims before it reads the pins, so either it sees our pin or we see its
     * mark. A change of mappings may move entries while we read them, which the phase reveals. */
    unsigned phase = gate_phase();
    for (uintptr_t at = span.start; at < span.end; at += PAGE_BYTES)
        if (!pages_is_open(at, for_writing))
            return false;
    return gate_is_unchanged_since(phase);
}

void fault_open_everything(struct pin_set *pins)
{
    pins_add(pins, everything);
    gate_enter_shared();
    FOR_EACH_PIECE (piece, everything) {
        if (region_is_watched(&piece) && piece.kind == REGION_ANONYMOUS)
            load_or_die(&piece, (struct demand){.writing = true, .stored_only = true});
        else if (region_is_watched(&piece) && (piece.flags & REGION_PAGED_CODE) && piece.prot == PROT_READ)
            load_or_die(&piece, (struct demand){0});
    }
    gate_leave_shared();
}
