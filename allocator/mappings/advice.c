/* madvise, mincore and the mlock family. */
#include "allocator/space_internal.h"

#include <string.h>

enum {
    ADVICE_DONTNEED_LOCKED = 24,
    ADVICE_COLLAPSE = 25,
};

static long advise_kernel(struct span span, long advice)
{
    return span_is_empty(span) ? 0 : os_syscall(SYS_madvise, span.start, span_bytes(span), advice);
}

/* For advice that splits a mapping, at the cost of some of ours if the kernel has no more. */
static long advise_with_mappings(struct space *space, struct span span, long advice)
{
    long result = advise_kernel(span, advice);
    while ((result == -EAGAIN || result == -ENOMEM) && edges_free_mappings(space))
        result = advise_kernel(span, advice);
    return result;
}

static long discard_unpinned(struct space *space, const struct region *piece)
{
    if (span_is_empty(piece->span))
        return 0;
    file_pages_lift_overlays(space, piece);
    /* If it cannot be closed, it stays open and merely goes uncounted. */
    engine_of(space, piece)->close(&space->context, piece->span);
    pages_forget(space, piece->span);
    return advise_kernel(piece->span, MADV_DONTNEED);
}

/* The kernel may be about to use these pages, so they stay open. */
static long discard_pinned(struct space *space, const struct region *piece)
{
    FOR_EACH_PAGE (page, address, &space->table, piece->span) {
        struct region one = region_cut(piece, span_of_pages(address, 1));
        if (page->state == PAGE_RESIDENT && piece->kind == REGION_ANONYMOUS && (piece->prot & PROT_WRITE))
            memset((void *)address, 0, PAGE_BYTES);
        else if (page->state == PAGE_RESIDENT && piece->kind != REGION_ANONYMOUS)
            advise_kernel(one.span, MADV_DONTNEED);
        else if (page->state != PAGE_CLEAN || page->key || piece->kind == REGION_ANONYMOUS) {
            bool was_open = page->state != PAGE_EVICTED;
            discard_unpinned(space, &one);
            struct workspace *workspace = workspace_take(space);
            if (was_open)
                load_piece(space, workspace, &one, (struct demand){0});
            workspace_return(space, workspace);
        }
    }
    return 0;
}

static long discard(struct space *space, const struct region *piece)
{
    long result = 0;
    for (struct span rest = piece->span; !span_is_empty(rest) && result == 0;) {
        struct region pinned = region_cut(piece, pins_first(space->pin_sets, rest));
        struct region unpinned = region_cut(piece, (struct span){rest.start, pinned.span.start});
        result = discard_unpinned(space, &unpinned);
        if (result == 0)
            result = discard_pinned(space, &pinned);
        rest.start = pinned.span.end;
    }
    return result;
}

static long advise_inheritance(struct space *space, struct region piece, long advice)
{
    long result = region_map_reserve(&space->regions) < 0 ? -ENOMEM : advise_with_mappings(space, piece.span, advice);
    if (result < 0)
        return result;
    uint8_t flag = advice == MADV_DONTFORK || advice == MADV_DOFORK ? REGION_DONT_FORK : REGION_WIPE_ON_FORK;
    piece.flags = advice == MADV_DONTFORK || advice == MADV_WIPEONFORK ? piece.flags | flag : piece.flags & ~flag;
    region_map_set(&space->regions, &piece);
    return 0;
}

static long advise_piece(struct space *space, const struct region *piece, long advice)
{
    bool watched = is_watched(space, piece);
    if (advice == MADV_FREE && piece->kind == REGION_ANONYMOUS)
        advice = MADV_DONTNEED; /* its pages could vanish unseen */
    switch (advice) {
    case MADV_DONTNEED:
    case ADVICE_DONTNEED_LOCKED:
        return watched ? discard(space, piece) : advise_kernel(piece->span, advice);
    case MADV_DONTFORK:
    case MADV_DOFORK:
    case MADV_WIPEONFORK:
    case MADV_KEEPONFORK:
        file_pages_uncache(space, piece);
        return advise_inheritance(space, *piece, advice);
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
            return advise_with_mappings(space, piece->span, advice);
    }
    /* Guard regions, and whatever comes after them: only the kernel knows what they do. */
    return watch_unmanage(space, piece->span) < 0 ? -ENOMEM : advise_kernel(piece->span, advice);
}

/* Like the kernel, goes on past unmapped parts and reports them at the end. */
static long advise(struct space *space, struct span span, long advice)
{
    long unmapped = 0;
    for (struct span rest = span; !span_is_empty(rest);) {
        struct span gap = rest;
        struct region piece;
        bool found = region_map_next(&space->regions, &rest, &piece);
        if (found)
            gap.end = piece.span.start;
        long result = advise_kernel(gap, advice);
        if (result == -ENOMEM)
            unmapped = result;
        if (result == 0 || result == -ENOMEM)
            result = found ? advise_piece(space, &piece, advice) : 0;
        if (result < 0 || !found)
            return result < 0 ? result : unmapped;
    }
    return unmapped;
}

long space_madvise(struct space *space, const long arguments[6])
{
    struct span span = span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]);
    long advice = (int)arguments[2];
    if (span.start != (uintptr_t)arguments[0] || span_bytes(span) < (size_t)arguments[1] || span_is_empty(span))
        return os_syscall_with(SYS_madvise, arguments);
    /* With no length the kernel only says whether it knows the advice. */
    if ((advice < 0 || advice >= MADV_POPULATE_READ) && os_syscall(SYS_madvise, span.start, 0, advice) < 0)
        return -EINVAL;
    space_enter_alone(space);
    long result = advise(space, span, advice);
    space_leave_alone(space);
    return result;
}

long space_mincore(struct space *space, uintptr_t address, size_t size, unsigned char *vector)
{
    gate_enter_shared(space);
    long result = os_syscall(SYS_mincore, address, size, vector);
    if (result == 0 && space->tight) {
        FOR_EACH_PAGE (page, at, &space->table, span_of_pages(address, size))
            vector[(at - address) / PAGE_BYTES] |= 1;
    }
    gate_leave_shared(space);
    return result;
}

/* While a lock is being tried. */
#define REGION_LOCKING 128

static void set_flags(struct space *space, struct region *piece, unsigned flags)
{
    piece->flags = (uint8_t)flags;
    region_map_set(&space->regions, piece);
}

/* Many programs try to lock all their memory and go on if they may not, which must not bring it all back. */
static bool lock_must_fail(struct space *space, struct span span, long number, const long arguments[6])
{
    if (number == SYS_mlockall ? (int)arguments[0] & ~(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT)
                               : number == SYS_mlock2 && ((int)arguments[2] & ~MLOCK_ONFAULT))
        return true;
    size_t size = 0;
    FOR_EACH_PIECE (piece, space, span)
        size += is_watched(space, &piece) ? span_bytes(piece.span) : 0;
    /* An inaccessible mapping takes no memory, but is judged by the same limit and capability. */
    long probe = os_syscall(SYS_mmap, 0, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1);
    if (!os_failed(probe))
        os_syscall(SYS_munmap, probe, size);
    return probe == -EAGAIN || probe == -EPERM;
}

static long lock(struct space *space, struct span span, long number, const long arguments[6])
{
    if (lock_must_fail(space, span, number, arguments))
        return os_syscall_with(number, arguments);
    long result = 0;
    FOR_EACH_PIECE (piece, space, span) {
        if (result == 0 && !(piece.flags & REGION_LOCKED) && (result = watch_release(space, &piece)) == 0)
            set_flags(space, &piece, piece.flags | REGION_LOCKED | REGION_LOCKING);
    }
    for (bool trying = result == 0; trying; trying = result == -ENOMEM && edges_free_mappings(space))
        result = os_syscall_with(number, arguments);
    /* The kernel also reports ENOMEM after locking a part, when it meets a hole or a page that it cannot fill. Pages
     * that are taken for unlocked and are not could never be released. */
    FOR_EACH_PIECE (piece, space, span) {
        if (!(piece.flags & REGION_LOCKING))
            continue;
        bool locked = result == 0 || os_syscall(SYS_msync, piece.span.start, PAGE_BYTES, MS_INVALIDATE) == -EBUSY;
        set_flags(space, &piece, piece.flags & ~(locked ? REGION_LOCKING : REGION_LOCKING | REGION_LOCKED));
        watch_piece(space, &piece, false);
    }
    return result;
}

static long unlock(struct space *space, struct span span, long number, const long arguments[6])
{
    long result = os_syscall_with(number, arguments);
    FOR_EACH_PIECE (piece, space, span) {
        if (result == 0 && (piece.flags & REGION_LOCKED)) {
            set_flags(space, &piece, piece.flags & ~REGION_LOCKED);
            watch_piece(space, &piece, false);
        }
    }
    return result;
}

long space_mlock(struct space *space, long number, const long arguments[6])
{
    struct span span = span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]);
    if (number == SYS_munlockall || number == SYS_mlockall)
        span = (struct span){0, number == SYS_munlockall || (arguments[0] & MCL_CURRENT) ? PAGE_TABLE_END : 0};
    space->has_locked = true;
    space_enter_alone(space);
    long result = (number == SYS_munlock || number == SYS_munlockall ? unlock : lock)(space, span, number, arguments);
    if (result == 0 && (number == SYS_munlockall || number == SYS_mlockall))
        space->locks_future = number == SYS_mlockall && (arguments[0] & MCL_FUTURE);
    room_settle(space);
    space_leave_alone(space);
    return result;
}
