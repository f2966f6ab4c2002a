/* mremap. The kernel moves or grows one mapping at a time, and protections may have split the program's into many. */
#include "allocator/base/gate.h"
#include "allocator/mappings/mappings.h"
#include "allocator/mappings/watch.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/threads.h"
#include "allocator/reclaim/shed.h"
#include "os/memory.h"

#include <sys/mman.h>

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
static int pack_up(const struct region *region)
{
    const struct engine *engine = engine_of(region);
    int result = engine_mprotect.close(region->span);
    return result < 0 || engine->by_protection ? result : engine->unwatch(region->span, region->prot);
}

static void unpack(const struct region *region)
{
    const struct engine *engine = engine_of(region);
    int result = engine->by_protection ? 0 : engine->watch(region->span);
    if (engine->by_protection)
        pages_protect(region); /* a page that stays closed is opened by its next fault */
    else if (result == 0 && (result = pages_protect(region)) == 0)
        result = engine_mprotect.thaw(region->span, region->prot);
    if (result < 0)
        os_die("cannot watch a mapping that has moved: %s", os_error_text(result));
    threads_withdraw_doubts(region->span);
}

static void record(const struct remap *remap, uintptr_t start)
{
    struct region moved = remap->region;
    struct span kept = remap->region.span;
    bool watched = region_is_watched(&moved);
    moved.span = span_of_pages(start, remap->new_size);
    if (moved.kind != REGION_ANONYMOUS && !moved.kind_when_large)
        moved.file_origin += start - kept.start;
    watch_forget((struct span){kept.end, remap->old.end});
    if (start != kept.start) {
        watch_forget(moved.span);
        if (watched)
            pages_move(kept, start);
        if (!(remap->flags & MREMAP_DONTUNMAP))
            regions_remove(kept);
    }
    regions_set(&moved);
    if (start == kept.start)
        moved.span.start = kept.end;
    if (watched)
        unpack(&moved);
    if (watched && (remap->flags & MREMAP_DONTUNMAP))
        unpack(&remap->region);
    threads_withdraw_doubts(kept);
    threads_withdraw_doubts(moved.span);
}

/* Grows the mapping by remapping only its last page. The others stay as they are, since system calls may be using
 * them. */
static long grow_in_place(const struct remap *remap)
{
    struct span kept = remap->region.span, last = {kept.end - PAGE_BYTES, kept.end};
    long result =
        remap_in_kernel(last, PAGE_BYTES + remap->new_size - span_bytes(kept), remap->flags & ~MREMAP_MAYMOVE, 0);
    return os_failed(result) ? result : (long)kept.start;
}

static long remap_watched(const struct remap *remap)
{
    const struct region *region = &remap->region;
    file_pages_lift_overlays(region);
    if (!(remap->flags & (MREMAP_FIXED | MREMAP_DONTUNMAP))) {
        long result = grow_in_place(remap);
        if (result != -ENOMEM || !(remap->flags & MREMAP_MAYMOVE))
            return result;
    }
    long result = pack_up(region);
    if (result == 0)
        result = remap_in_kernel(remap->old, remap->new_size, remap->flags, remap->target);
    if (result == -EFAULT)
        result = remap_in_parts(remap);
    if (os_failed(result))
        unpack(region);
    return result;
}

static long remap_region(const struct remap *remap)
{
    long result;
    do {
        result = region_is_watched(&remap->region)
                     ? remap_watched(remap)
                     : remap_in_kernel(remap->old, remap->new_size, remap->flags, remap->target);
    } while (result == -ENOMEM && shed_for_mapping());
    if (!os_failed(result))
        record(remap, (uintptr_t)result);
    return result;
}

/* Linux 6.17 and later move several mappings in one call, given a target and no change of size. */
static bool kernel_moves_several_mappings(void)
{
    uintptr_t area = (uintptr_t)os_map(4 * PAGE_BYTES);
    struct span source = {area, area + 2 * PAGE_BYTES};
    bool moves = area && os_syscall(SYS_mprotect, area, PAGE_BYTES, PROT_NONE) == 0 &&
                 !os_failed(remap_in_kernel(source, 2 * PAGE_BYTES, MREMAP_MAYMOVE | MREMAP_FIXED, source.end));
    os_unmap((void *)area, 4 * PAGE_BYTES);
    return moves;
}

static long move_regions(const struct remap *whole)
{
    if (!span_is_empty(span_overlap(whole->old, span_of_pages(whole->target, whole->new_size))))
        return -EINVAL;
    if (!kernel_moves_several_mappings())
        return -EFAULT;
    FOR_EACH_PIECE (piece, whole->old) {
        uintptr_t target = whole->target + (piece.span.start - whole->old.start);
        long result = remap_region(&(struct remap){piece, piece.span, span_bytes(piece.span), whole->flags, target});
        if (os_failed(result))
            return result;
    }
    return (long)whole->target;
}

/* For a source that is not within one region. Such calls are rare, and most fail. */
static long remap_others(const struct remap *remap, const long arguments[6])
{
    struct span source = {remap->old.start, size_max(remap->old.end, remap->old.start + PAGE_BYTES)};
    size_t managed = 0, old_size = span_bytes(remap->old);
    FOR_EACH_PIECE (piece, source)
        managed += span_bytes(piece.span);
    if (managed && old_size && remap->new_size > old_size)
        return -EFAULT;
    if (managed == remap->new_size && managed == old_size && (remap->flags & MREMAP_FIXED))
        return move_regions(remap);
    if (old_size && watch_unmanage(source) < 0)
        return -ENOMEM;
    /* With no old size the kernel copies a shared mapping, protection and all, and refuses a private one. */
    const struct region *first = regions_find(source.start);
    if (first && first->kind == REGION_SHARED_FILE && watch_unmanage(source) < 0)
        return -ENOMEM;
    long result = os_syscall_with(SYS_mremap, arguments);
    if (!os_failed(result))
        watch_forget(span_of_pages((uintptr_t)result, remap->new_size));
    return result;
}

/* To the kernel, the parts of a reservation that have been used and those that have not can be one mapping. */
static void join_reservation(struct span span)
{
    bool any_used = false;
    FOR_EACH_PIECE (piece, span) {
        if (piece.kind != REGION_ANONYMOUS || piece.prot != PROT_NONE)
            return;
        any_used |= piece.flags & REGION_USED;
    }
    FOR_EACH_PIECE (piece, span) {
        if (any_used && !(piece.flags & REGION_USED)) {
            piece.flags |= REGION_USED;
            regions_set(&piece);
            watch_piece(&piece, true);
        }
    }
}

/* Starts paging a file mapping that has grown large enough for it. The program may have closed its descriptor long ago,
 * so clean pages are only dropped, never cached. */
static void page_if_grown(struct span span, size_t new_size)
{
    FOR_EACH_PIECE (piece, span) {
        if (!piece.kind_when_large || new_size < LEAST_PAGED_FILE || (piece.prot & PROT_EXEC))
            continue;
        piece.kind = piece.kind_when_large;
        piece.kind_when_large = 0;
        regions_set(&piece);
        watch_piece(&piece, false);
    }
}

static long remap_alone(const long arguments[6])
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
            watch_forget((struct span){remap.old.start + remap.new_size, remap.old.end});
        return result;
    }
    join_reservation(remap.old);
    page_if_grown(remap.old, remap.new_size);
    if (regions_find(remap.old.start))
        watch_expect(remap.flags & MREMAP_DONTUNMAP ? old_size : size_minus(remap.new_size, old_size));
    const struct region *region = regions_find(remap.old.start);
    struct span kept = span_of_pages(remap.old.start, size_min(old_size, remap.new_size));
    if (!region || !old_size || kept.end > region->span.end)
        return remap_others(&remap, arguments);
    remap.region = region_cut(region, kept);
    return remap_region(&remap);
}

long mappings_mremap(const long arguments[6])
{
    gate_enter_alone();
    long result = regions_reserve() < 0 ? -ENOMEM : remap_alone(arguments);
    gate_leave_alone();
    return result;
}
