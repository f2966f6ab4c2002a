/* mremap. The kernel moves or grows one mapping at a time, and protections may have split the program's into many. */
#include "allocator/space_internal.h"

#include "os/memory.h"
#include "os/message.h"

struct remap {
    struct region region; /* cut to the part that stays or moves */
    struct span old;
    size_t new_size;
    long flags;
    uintptr_t target;
};

static long remap_in_kernel(struct span from, size_t new_size, long flags, uintptr_t target)
{
    return os_syscall(SYS_mremap, from.start, span_bytes(from), new_size, flags, target);
}

/* Moves a span of several mappings, halving it until the kernel agrees. The last part takes the growth. */
static long move_in_parts(struct span from, uintptr_t to, size_t growth, long flags)
{
    for (size_t step = span_bytes(from); !span_is_empty(from);) {
        struct span part = {from.start, size_min(from.start + step, from.end)};
        size_t size = span_bytes(part) + (part.end == from.end ? growth : 0);
        long result = remap_in_kernel(part, size, flags | MREMAP_MAYMOVE | MREMAP_FIXED, to);
        if (result == -EFAULT && span_bytes(part) > PAGE_BYTES) {
            step = page_ceil(span_bytes(part) / 2);
        } else if (os_failed(result)) {
            return result;
        } else {
            from.start = part.end;
            to += span_bytes(part);
            step *= 2;
        }
    }
    return 0;
}

/* For mappings that would not merge, such as those inherited through a fork. */
static long remap_in_parts(const struct remap *remap)
{
    struct span kept = remap->region.span;
    size_t growth = remap->new_size - span_bytes(kept);
    long target = (long)remap->target;
    if (!(remap->flags & MREMAP_FIXED))
        target = os_syscall(SYS_mmap, 0, remap->new_size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (os_failed(target))
        return target;
    long result = move_in_parts(kept, (uintptr_t)target, growth, remap->flags);
    if (result < 0)
        os_die("mremap failed half way: %s", os_error_text(result));
    if (kept.end < remap->old.end)
        os_syscall(SYS_munmap, kept.end, remap->old.end - kept.end);
    return target;
}

/* Closes the whole region for its move. With mprotect that makes it one mapping again. A userfaultfd stops watching the
 * mapping that a move ends in, and that may be a neighbour which the kernel has merged it with. So the region is
 * unwatched first: then it merges with nothing that is watched. */
static int pack_up(struct space *space, const struct region *region)
{
    const struct engine *engine = engine_of(space, region);
    int result = engine_mprotect.close(&space->context, region->span);
    return result < 0 || engine->by_protection ? result : engine->unwatch(&space->context, region->span, region->prot);
}

static void unpack(struct space *space, const struct region *region)
{
    const struct engine *engine = engine_of(space, region);
    int result = engine->by_protection ? 0 : engine->watch(&space->context, region->span);
    if (engine->by_protection)
        pages_protect(space, region); /* a page that stays closed is opened by its next fault */
    else if (result == 0 && (result = pages_protect(space, region)) == 0)
        result = engine_mprotect.thaw(&space->context, region->span, region->prot);
    if (result < 0)
        os_die("cannot watch a mapping that has moved: %s", os_error_text(result));
    doubt_withdraw(space, region->span);
}

static void record(struct space *space, const struct remap *remap, uintptr_t start)
{
    struct region moved = remap->region;
    struct span kept = remap->region.span;
    bool watched = is_watched(space, &moved);
    moved.span = span_of_pages(start, remap->new_size);
    if (moved.kind != REGION_ANONYMOUS && !moved.kind_when_large)
        moved.file_origin += start - kept.start;
    mapping_forget(space, (struct span){kept.end, remap->old.end});
    if (start != kept.start) {
        mapping_forget(space, moved.span);
        if (watched)
            pages_move(space, kept, start);
        if (!(remap->flags & MREMAP_DONTUNMAP))
            region_map_remove(&space->regions, kept);
    }
    region_map_set(&space->regions, &moved);
    if (start == kept.start)
        moved.span.start = kept.end;
    if (watched)
        unpack(space, &moved);
    if (watched && (remap->flags & MREMAP_DONTUNMAP))
        unpack(space, &remap->region);
    doubt_withdraw(space, kept);
    doubt_withdraw(space, moved.span);
}

/* By the last page alone: the others stay as they are, since system calls may be using them. */
static long grow_in_place(const struct remap *remap)
{
    struct span kept = remap->region.span, last = {kept.end - PAGE_BYTES, kept.end};
    long result =
        remap_in_kernel(last, PAGE_BYTES + remap->new_size - span_bytes(kept), remap->flags & ~MREMAP_MAYMOVE, 0);
    return os_failed(result) ? result : (long)kept.start;
}

static long remap_watched(struct space *space, const struct remap *remap)
{
    const struct region *region = &remap->region;
    file_pages_lift_overlays(space, region);
    if (!(remap->flags & (MREMAP_FIXED | MREMAP_DONTUNMAP))) {
        long result = grow_in_place(remap);
        if (result != -ENOMEM || !(remap->flags & MREMAP_MAYMOVE))
            return result;
    }
    long result = pack_up(space, region);
    if (result == 0)
        result = remap_in_kernel(remap->old, remap->new_size, remap->flags, remap->target);
    if (result == -EFAULT)
        result = remap_in_parts(remap);
    if (os_failed(result))
        unpack(space, region);
    return result;
}

static long remap_region(struct space *space, const struct remap *remap)
{
    long result;
    do {
        result = is_watched(space, &remap->region)
                     ? remap_watched(space, remap)
                     : remap_in_kernel(remap->old, remap->new_size, remap->flags, remap->target);
    } while (result == -ENOMEM && edges_free_mappings(space));
    if (!os_failed(result))
        record(space, remap, (uintptr_t)result);
    return result;
}

/* Linux 6.17 and later do, given a target and no change of size. */
static bool kernel_moves_several_mappings(void)
{
    uintptr_t area = (uintptr_t)os_map(4 * PAGE_BYTES);
    struct span source = {area, area + 2 * PAGE_BYTES};
    bool moves = area && os_syscall(SYS_mprotect, area, PAGE_BYTES, PROT_NONE) == 0 &&
                 !os_failed(remap_in_kernel(source, 2 * PAGE_BYTES, MREMAP_MAYMOVE | MREMAP_FIXED, source.end));
    os_unmap((void *)area, 4 * PAGE_BYTES);
    return moves;
}

static long move_regions(struct space *space, const struct remap *whole)
{
    if (!span_is_empty(span_overlap(whole->old, span_of_pages(whole->target, whole->new_size))))
        return -EINVAL;
    if (!kernel_moves_several_mappings())
        return -EFAULT;
    FOR_EACH_PIECE (piece, space, whole->old) {
        uintptr_t target = whole->target + (piece.span.start - whole->old.start);
        long result =
            remap_region(space, &(struct remap){piece, piece.span, span_bytes(piece.span), whole->flags, target});
        if (os_failed(result))
            return result;
    }
    return (long)whole->target;
}

/* For a source that is not within one region. Such calls are rare, and most fail. */
static long remap_others(struct space *space, const struct remap *remap, const long arguments[6])
{
    struct span source = {remap->old.start, size_max(remap->old.end, remap->old.start + PAGE_BYTES)};
    size_t managed = 0, old_size = span_bytes(remap->old);
    FOR_EACH_PIECE (piece, space, source)
        managed += span_bytes(piece.span);
    if (managed && old_size && remap->new_size > old_size)
        return -EFAULT;
    if (managed == remap->new_size && managed == old_size && (remap->flags & MREMAP_FIXED))
        return move_regions(space, remap);
    if (old_size && watch_unmanage(space, source) < 0)
        return -ENOMEM;
    /* With no old size the kernel copies a shared mapping, protection and all, and refuses a private one. */
    const struct region *first = region_map_find(&space->regions, source.start);
    if (first && first->kind == REGION_SHARED_FILE && watch_unmanage(space, source) < 0)
        return -ENOMEM;
    long result = os_syscall_with(SYS_mremap, arguments);
    if (!os_failed(result))
        mapping_forget(space, span_of_pages((uintptr_t)result, remap->new_size));
    return result;
}

/* To the kernel, the parts of a reservation that have been used and those that have not can be one mapping. */
static void join_reservation(struct space *space, struct span span)
{
    bool any_used = false;
    FOR_EACH_PIECE (piece, space, span) {
        if (piece.kind != REGION_ANONYMOUS || piece.prot != PROT_NONE)
            return;
        any_used |= piece.flags & REGION_USED;
    }
    FOR_EACH_PIECE (piece, space, span) {
        if (any_used && !(piece.flags & REGION_USED)) {
            piece.flags |= REGION_USED;
            region_map_set(&space->regions, &piece);
            watch_piece(space, &piece, true);
        }
    }
}

static long remap_alone(struct space *space, const long arguments[6])
{
    struct remap remap = {
        .old = span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]),
        .new_size = page_ceil((size_t)arguments[2]),
        .flags = arguments[3],
        .target = (uintptr_t)arguments[4],
    };
    size_t old_size = span_bytes(remap.old);
    if (remap.old.start != (uintptr_t)arguments[0] || !remap.new_size)
        return -EINVAL;
    if (remap.new_size <= old_size && !(remap.flags & (MREMAP_FIXED | MREMAP_DONTUNMAP))) {
        long result = os_syscall_with(SYS_mremap, arguments);
        if (!os_failed(result))
            mapping_forget(space, (struct span){remap.old.start + remap.new_size, remap.old.end});
        return result;
    }
    join_reservation(space, remap.old);
    file_pages_expect_growth(space, remap.old, remap.new_size);
    if (region_map_find(&space->regions, remap.old.start))
        watch_expect(space, remap.flags & MREMAP_DONTUNMAP ? old_size : size_minus(remap.new_size, old_size));
    const struct region *region = region_map_find(&space->regions, remap.old.start);
    struct span kept = span_of_pages(remap.old.start, size_min(old_size, remap.new_size));
    if (!region || !old_size || kept.end > region->span.end)
        return remap_others(space, &remap, arguments);
    remap.region = region_cut(region, kept);
    return remap_region(space, &remap);
}

long space_mremap(struct space *space, const long arguments[6])
{
    space_enter_alone(space);
    long result = region_map_reserve(&space->regions) < 0 ? -ENOMEM : remap_alone(space, arguments);
    space_leave_alone(space);
    return result;
}
