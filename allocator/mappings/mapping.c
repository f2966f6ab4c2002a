/* mmap, munmap, brk, mprotect and System V segments: makes the call, and keeps regions and pages in step with it. */
#include "allocator/space_internal.h"

#include <sys/shm.h>

#define ACCESS_BITS (PROT_READ | PROT_WRITE | PROT_EXEC)

void mapping_forget(struct space *space, struct span span)
{
    bool had_files = false;
    FOR_EACH_PIECE (piece, space, span) {
        pages_forget(space, piece.span);
        had_files |= piece.file != 0;
    }
    region_map_remove(&space->regions, span);
    doubt_withdraw(space, span);
    if (had_files)
        file_pages_close_unused(space);
}

/* Makes a call that needs a mapping or two, at the cost of some of ours if the kernel has no more. */
static long call_with_mappings(struct space *space, long number, const long arguments[6])
{
    long result = os_syscall_with(number, arguments);
    while (result == -ENOMEM && edges_free_mappings(space))
        result = os_syscall_with(number, arguments);
    return result;
}

/* False for a mapping that is left to the kernel. */
static bool describe(struct space *space, const long arguments[6], struct region *region)
{
    long flags = arguments[3], type = flags & MAP_TYPE;
    *region = (struct region){.prot = (uint8_t)(arguments[2] & ACCESS_BITS)};
    if (space->abandoned || (flags & (MAP_HUGETLB | MAP_GROWSDOWN)) ||
        (type != MAP_PRIVATE && type != MAP_SHARED && type != MAP_SHARED_VALIDATE))
        return false;
    if (region->prot != PROT_NONE || !(flags & MAP_ANONYMOUS))
        region->flags |= REGION_USED;
    if ((flags & MAP_LOCKED) || space->locks_future)
        region->flags |= REGION_LOCKED;
    if (flags & MAP_ANONYMOUS)
        region->kind = type == MAP_PRIVATE ? REGION_ANONYMOUS : REGION_SHARED_MEMORY;
    else if (!file_pages_describe(space, arguments, region))
        region->kind = REGION_SHARED_MEMORY;
    return true;
}

static void add(struct space *space, const struct region *region)
{
    region_map_set(&space->regions, region);
    watch_piece(space, region, true);
    if (space->room.admitted_pages >= space->batch_pages ||
        (!region_is_paged(region) && span_bytes(region->span) >= MIB))
        room_settle(space);
}

static long map(struct space *space, const long given[6])
{
    long arguments[6] = {given[0], given[1], given[2], given[3], given[4], given[5]};
    struct region region;
    bool managed = describe(space, arguments, &region);
    if (managed && (region.flags & REGION_USED))
        watch_expect(space, (size_t)arguments[1]);
    if (managed && is_watched(space, &region))
        arguments[3] &= ~MAP_POPULATE;
    long result = call_with_mappings(space, SYS_mmap, arguments);
    if (os_failed(result))
        return result;
    region.span = span_of_pages((uintptr_t)result, (size_t)arguments[1]);
    mapping_forget(space, region.span);
    if (managed && !(arguments[3] & MAP_ANONYMOUS))
        file_pages_attach(space, arguments, &region);
    if (managed)
        add(space, &region);
    return result;
}

long space_mmap(struct space *space, const long arguments[6])
{
    space_enter_alone(space);
    long result = region_map_reserve(&space->regions) < 0 ? -ENOMEM : map(space, arguments);
    space_leave_alone(space);
    return result;
}

long space_munmap(struct space *space, const long arguments[6])
{
    space_enter_alone(space);
    long result = call_with_mappings(space, SYS_munmap, arguments);
    if (result == 0)
        mapping_forget(space, span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]));
    space_leave_alone(space);
    return result;
}

long space_brk(struct space *space, const long arguments[6])
{
    space_enter_alone(space);
    uintptr_t before = page_ceil(space->program_break);
    long result = os_syscall_with(SYS_brk, arguments);
    space->program_break = (uintptr_t)result;
    uintptr_t after = page_ceil(space->program_break);
    if (after < before) {
        mapping_forget(space, (struct span){after, before});
    } else if (after > before && !space->abandoned) {
        struct region region = {.span = {before, after}, .prot = PROT_READ | PROT_WRITE, .flags = REGION_USED};
        region.flags |= space->locks_future ? REGION_LOCKED : 0;
        watch_expect(space, after - before);
        add(space, &region);
    }
    space_leave_alone(space);
    return result;
}

static long protect_in_kernel(struct space *space, struct span span, long prot)
{
    const long arguments[6] = {(long)span.start, (long)span_bytes(span), prot};
    return span_is_empty(span) ? 0 : call_with_mappings(space, SYS_mprotect, arguments);
}

static long protect_piece(struct space *space, struct region piece, long prot)
{
    bool of_file = piece.kind == REGION_PRIVATE_FILE || piece.kind == REGION_SHARED_FILE;
    if (of_file && (prot & PROT_EXEC))
        return watch_unmanage(space, piece.span) < 0 ? -ENOMEM : protect_in_kernel(space, piece.span, prot);
    bool first_use = !(piece.flags & REGION_USED) && prot != PROT_NONE;
    if (first_use)
        watch_expect(space, span_bytes(piece.span));
    bool by_states = is_watched(space, &piece) && engine_of(space, &piece)->by_protection;
    /* A shared file may refuse, and takes no harm from a moment with its pages open. */
    long result = by_states && piece.kind != REGION_SHARED_FILE ? 0 : protect_in_kernel(space, piece.span, prot);
    if (result < 0)
        return result;
    piece.prot = (uint8_t)prot;
    piece.flags |= first_use ? REGION_USED : 0;
    region_map_set(&space->regions, &piece);
    if (first_use)
        add(space, &piece);
    while (by_states && (result = pages_protect(space, &piece)) == -ENOMEM && edges_free_mappings(space))
        continue;
    return result;
}

/* Like the kernel, goes up through the span and stops at the first failure. */
static long protect(struct space *space, struct span span, long prot)
{
    uintptr_t done = span.start;
    FOR_EACH_PIECE (piece, space, span) {
        long result = protect_in_kernel(space, (struct span){done, piece.span.start}, prot);
        if (result == 0)
            result = region_map_reserve(&space->regions) < 0 ? -ENOMEM : protect_piece(space, piece, prot);
        if (result < 0)
            return result;
        done = piece.span.end;
    }
    return protect_in_kernel(space, (struct span){done, span.end}, prot);
}

long space_mprotect(struct space *space, const long arguments[6])
{
    enum {
        PROT_NO_EFFECT = 8 /* PROT_SEM */
    };
    struct span span = span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]);
    long prot = arguments[2] & ~PROT_NO_EFFECT;
    /* These fail, or concern a stack that grows down. */
    if (span.start != (uintptr_t)arguments[0] || span_bytes(span) < (size_t)arguments[1] || (prot & ~ACCESS_BITS))
        return os_syscall_with(SYS_mprotect, arguments);
    space_enter_alone(space);
    long result = protect(space, span, prot);
    doubt_withdraw(space, span);
    space_leave_alone(space);
    return result;
}

long space_shmat(struct space *space, const long arguments[6])
{
    struct shmid_ds segment = {0};
    os_syscall(SYS_shmctl, arguments[0], IPC_STAT, &segment);
    space_enter_alone(space);
    watch_expect(space, segment.shm_segsz);
    long result = call_with_mappings(space, SYS_shmat, arguments);
    if (!os_failed(result)) {
        struct region region = {.span = span_of_pages((uintptr_t)result, segment.shm_segsz), .flags = REGION_USED};
        region.kind = REGION_SHARED_MEMORY;
        region.file_origin = region.span.start;
        mapping_forget(space, region.span);
        if (!space->abandoned)
            add(space, &region);
    }
    space_leave_alone(space);
    return result;
}

long space_shmdt(struct space *space, const long arguments[6])
{
    uintptr_t start = (uintptr_t)arguments[0];
    space_enter_alone(space);
    long result = os_syscall_with(SYS_shmdt, arguments);
    FOR_EACH_PIECE (piece, space, ((struct span){start, result == 0 ? PAGE_TABLE_END : start}))
        if (piece.kind == REGION_SHARED_MEMORY && piece.file_origin == start)
            mapping_forget(space, piece.span);
    space_leave_alone(space);
    return result;
}
