/* madvise and mincore. */
#include "allocator/base/gate.h"
#include "allocator/engine/markers.h"
#include "allocator/fault/load.h"
#include "allocator/mappings/mappings.h"
#include "allocator/mappings/watch.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/threads.h"
#include "allocator/reclaim/shed.h"

#include <string.h>
#include <sys/mman.h>

enum {
    ADVICE_DONTNEED_LOCKED = 24,
    ADVICE_COLLAPSE = 25,
};

static long advise_kernel(struct span span, long advice)
{
    return span_is_empty(span) ? 0 : os_syscall(SYS_madvise, span.start, span_bytes(span), advice);
}

/* For advice that splits a mapping. If the kernel is out of mappings, gives up some of our splits and tries again. */
static long advise_with_mappings(struct span span, long advice)
{
    long result = advise_kernel(span, advice);
    while ((result == -EAGAIN || result == -ENOMEM) && shed_for_mapping())
        result = advise_kernel(span, advice);
    return result;
}

static long discard_unpinned(const struct region *piece)
{
    if (span_is_empty(piece->span))
        return 0;
    file_pages_lift_overlays(piece);
    /* If it cannot be closed, it stays open and merely goes uncounted. */
    engine_of(piece)->close(piece->span);
    /* Markers outlast MADV_DONTNEED. */
    FOR_EACH_PAGE (page, address, pages_table(), piece->span) {
        if (page->marked) {
            markers_clear((struct span){address, piece->span.end});
            break;
        }
    }
    pages_forget(piece->span);
    return advise_kernel(piece->span, MADV_DONTNEED);
}

/* The kernel may be about to use these pages, so they stay open. */
static long discard_pinned(const struct region *piece)
{
    FOR_EACH_PAGE (page, address, pages_table(), piece->span) {
        struct region one = region_cut(piece, span_of_pages(address, 1));
        if (page->state == PAGE_RESIDENT && piece->kind == REGION_ANONYMOUS && (piece->prot & PROT_WRITE))
            memset((void *)address, 0, PAGE_BYTES);
        else if (page->state == PAGE_RESIDENT && piece->kind != REGION_ANONYMOUS)
            advise_kernel(one.span, MADV_DONTNEED);
        else if (page->state != PAGE_CLEAN || page->key || piece->kind == REGION_ANONYMOUS) {
            bool was_open = page->state != PAGE_EVICTED;
            discard_unpinned(&one);
            struct workspace *workspace = workspace_take();
            if (was_open)
                load_piece(workspace, &one, (struct demand){0});
            workspace_return(workspace);
        }
    }
    return 0;
}

static long discard(const struct region *piece)
{
    long result = 0;
    for (struct span rest = piece->span; !span_is_empty(rest) && result == 0;) {
        struct region pinned = region_cut(piece, pins_first(threads_pins(), rest));
        struct region unpinned = region_cut(piece, (struct span){rest.start, pinned.span.start});
        result = discard_unpinned(&unpinned);
        if (result == 0)
            result = discard_pinned(&pinned);
        rest.start = pinned.span.end;
    }
    return result;
}

static long advise_inheritance(struct region piece, long advice)
{
    long result = regions_reserve() < 0 ? -ENOMEM : advise_with_mappings(piece.span, advice);
    if (result < 0)
        return result;
    uint8_t flag = advice == MADV_DONTFORK || advice == MADV_DOFORK ? REGION_DONT_FORK : REGION_WIPE_ON_FORK;
    piece.flags = advice == MADV_DONTFORK || advice == MADV_WIPEONFORK ? piece.flags | flag : piece.flags & ~flag;
    regions_set(&piece);
    return 0;
}

static long advise_piece(const struct region *piece, long advice)
{
    bool watched = region_is_watched(piece);
    if (advice == MADV_FREE && piece->kind == REGION_ANONYMOUS)
        advice = MADV_DONTNEED; /* or the kernel could drop its pages without our knowing */
    switch (advice) {
    case MADV_DONTNEED:
    case ADVICE_DONTNEED_LOCKED:
        return watched ? discard(piece) : advise_kernel(piece->span, advice);
    case MADV_DONTFORK:
    case MADV_DOFORK:
    case MADV_WIPEONFORK:
    case MADV_KEEPONFORK:
        file_pages_uncache(piece);
        return advise_inheritance(*piece, advice);
    case MADV_POPULATE_READ:
    case MADV_POPULATE_WRITE:
        if (watched)
            return piece->prot & (advice == MADV_POPULATE_READ ? PROT_READ : PROT_WRITE) ? 0 : -EINVAL;
        return advise_kernel(piece->span, advice);
    case ADVICE_COLLAPSE:
        return watched ? -EAGAIN : advise_kernel(piece->span, advice);
    case MADV_REMOVE:
        if (piece->kind != REGION_SHARED_FILE)
            return advise_kernel(piece->span, advice);
        break;
    default:
        if (advice <= MADV_PAGEOUT) /* hints, which change no byte */
            return advise_with_mappings(piece->span, advice);
    }
    /* We cannot follow guard regions or any newer advice, so stop managing the span and leave it to the kernel. */
    return watch_unmanage(piece->span) < 0 ? -ENOMEM : advise_kernel(piece->span, advice);
}

/* Like the kernel, goes on past unmapped parts and reports them at the end. */
static long advise(struct span span, long advice)
{
    long unmapped = 0;
    for (struct span rest = span; !span_is_empty(rest);) {
        struct span gap = rest;
        struct region piece;
        bool found = regions_next(&rest, &piece);
        if (found)
            gap.end = piece.span.start;
        long result = advise_kernel(gap, advice);
        if (result == -ENOMEM)
            unmapped = result;
        if (result == 0 || result == -ENOMEM)
            result = found ? advise_piece(&piece, advice) : 0;
        if (result < 0 || !found)
            return result < 0 ? result : unmapped;
    }
    return unmapped;
}

long mappings_madvise(const long arguments[6])
{
    struct span span = span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]);
    long advice = (int)arguments[2];
    if (span.start != (uintptr_t)arguments[0] || span_bytes(span) < (size_t)arguments[1] || span_is_empty(span))
        return os_syscall_with(SYS_madvise, arguments);
    /* With no length the kernel only says whether it knows the advice. */
    if ((advice < 0 || advice >= MADV_POPULATE_READ) && os_syscall(SYS_madvise, span.start, 0, advice) < 0)
        return -EINVAL;
    gate_enter_alone();
    long result = advise(span, advice);
    gate_leave_alone();
    return result;
}

long mappings_mincore(uintptr_t address, size_t size, unsigned char *vector)
{
    gate_enter_shared();
    long result = os_syscall(SYS_mincore, address, size, vector);
    if (result == 0 && space_is_tight()) {
        FOR_EACH_PAGE (page, at, pages_table(), span_of_pages(address, size))
            vector[(at - address) / PAGE_BYTES] |= 1;
    }
    gate_leave_shared();
    return result;
}
