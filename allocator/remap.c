/* mremap. The kernel moves or grows one mapping at a time, and protections may have split the program's into many. */
#include "allocator/space_internal.h"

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
    if (!(remap->flags & (MREMAP_FIXED | MREMAP_DONTUNMAP))) {
        long result = remap_in_kernel((struct span){kept.end - PAGE_BYTES, kept.end}, PAGE_BYTES + growth, 0, 0);
        if (!os_failed(result) || !(remap->flags & MREMAP_MAYMOVE))
            return os_failed(result) ? result : (long)kept.start;
    }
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

static void watch_moved(struct space *space, const struct region *region)
{
    const struct engine *engine = engine_of(space, region);
    int result = engine->by_protection ? 0 : engine->watch(&space->context, region->span);
    if (result < 0)
        os_die("cannot watch a mapping that has moved: %s", os_error_text(result));
    if (engine->by_protection || space->pages_in[PAGE_CLEAN])
        pages_protect(space, region);
}

static void record(struct space *space, const struct remap *remap, uintptr_t start)
{
    struct region moved = remap->region;
    struct span kept = remap->region.span;
    bool watched = is_watched(space, &moved);
    moved.span = span_of_pages(start, remap->new_size);
    if (moved.kind != REGION_ANONYMOUS)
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
    if (watched)
        watch_moved(space, &moved);
    space->openings++;
}

static long remap_region(struct space *space, struct remap *remap)
{
    const struct region *region = &remap->region;
    bool split = is_watched(space, region) && engine_of(space, region)->by_protection;
    if (split) {
        file_pages_lift_overlays(space, region);
        engine_mprotect.close(&space->context, region->span);
    }
    long result = remap_in_kernel(remap->old, remap->new_size, remap->flags, remap->target);
    if (result == -EFAULT && is_watched(space, region))
        result = remap_in_parts(remap);
    if (!os_failed(result))
        record(space, remap, (uintptr_t)result);
    else if (split)
        pages_protect(space, region);
    return result;
}

/* For a source that is not within one region. Such calls are rare, and most fail. */
static long remap_unmanaged(struct space *space, const struct remap *remap, const long arguments[6])
{
    struct span source = {remap->old.start, size_max(remap->old.end, remap->old.start + PAGE_BYTES)};
    struct region piece;
    struct span rest = source;
    if (region_map_next(&space->regions, &rest, &piece) && !span_is_empty(remap->old) &&
        remap->new_size > span_bytes(remap->old))
        return -EFAULT;
    if (watch_unmanage(space, source) < 0)
        return -ENOMEM;
    long result = pass_to_kernel(SYS_mremap, arguments);
    if (!os_failed(result))
        mapping_forget(space, span_of_pages((uintptr_t)result, remap->new_size));
    return result;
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
        long result = pass_to_kernel(SYS_mremap, arguments);
        if (!os_failed(result))
            mapping_forget(space, (struct span){remap.old.start + remap.new_size, remap.old.end});
        return result;
    }
    if (region_map_find(&space->regions, remap.old.start))
        watch_expect(space, remap.flags & MREMAP_DONTUNMAP ? old_size : size_less(remap.new_size, old_size));
    const struct region *region = region_map_find(&space->regions, remap.old.start);
    struct span kept = span_of_pages(remap.old.start, size_min(old_size, remap.new_size));
    if (!region || !old_size || kept.end > region->span.end)
        return remap_unmanaged(space, &remap, arguments);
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
