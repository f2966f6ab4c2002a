/* mmap, munmap, brk, mprotect and System V segments. */
#include "allocator/base/gate.h"
#include "allocator/mappings/code.h"
#include "allocator/mappings/locking.h"
#include "allocator/mappings/mappings.h"
#include "allocator/mappings/watch.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/threads.h"
#include "allocator/reclaim/room.h"
#include "allocator/reclaim/shed.h"

#include <sys/mman.h>
#include <sys/shm.h>

#define ACCESS_BITS (PROT_READ | PROT_WRITE | PROT_EXEC)

static uintptr_t program_break;

void mappings_start(void)
{
    program_break = (uintptr_t)os_syscall(SYS_brk, 0);
}

/* Makes a call that needs a mapping or two. If the kernel has no more, gives up some of our splits and tries again. */
static long call_with_mappings(long number, const long arguments[6])
{
    long result = os_syscall_with(number, arguments);
    while (result == -ENOMEM && shed_for_mapping())
        result = os_syscall_with(number, arguments);
    return result;
}

/* False for a mapping that is left to the kernel. */
static bool describe(const long arguments[6], struct region *region)
{
    long flags = arguments[3], type = flags & MAP_TYPE;
    *region = (struct region){.prot = (uint8_t)(arguments[2] & ACCESS_BITS)};
    if (space_is_abandoned() || (flags & (MAP_HUGETLB | MAP_GROWSDOWN)) ||
        (type != MAP_PRIVATE && type != MAP_SHARED && type != MAP_SHARED_VALIDATE))
        return false;
    if (region->prot != PROT_NONE || !(flags & MAP_ANONYMOUS))
        region->flags |= REGION_USED;
    if ((flags & MAP_LOCKED) || locking_covers_future())
        region->flags |= REGION_LOCKED;
    if (flags & MAP_ANONYMOUS)
        region->kind = type == MAP_PRIVATE ? REGION_ANONYMOUS : REGION_SHARED_MEMORY;
    else if (code_is_in_mapping(arguments))
        region->kind = REGION_CODE;
    else if (!file_pages_describe(arguments, region))
        region->kind = REGION_SHARED_MEMORY;
    return true;
}

static void add(const struct region *region)
{
    regions_set(region);
    watch_piece(region, true);
    if (region->kind == REGION_CODE)
        watch_code();
    if (room_is_owed() || (!region_is_paged(region) && span_bytes(region->span) >= MIB))
        room_settle();
}

static long map(const long given[6])
{
    long arguments[6] = {given[0], given[1], given[2], given[3], given[4], given[5]};
    struct region region;
    bool managed = describe(arguments, &region);
    if (managed && (region.flags & REGION_USED))
        watch_expect((size_t)arguments[1]);
    if (managed && region_is_watched(&region))
        arguments[3] &= ~MAP_POPULATE;
    long result = call_with_mappings(SYS_mmap, arguments);
    if (os_failed(result))
        return result;
    region.span = span_of_pages((uintptr_t)result, (size_t)arguments[1]);
    watch_forget(region.span);
    if (managed && !(arguments[3] & MAP_ANONYMOUS))
        file_pages_attach(arguments, &region);
    if (managed)
        add(&region);
    return result;
}

long mappings_mmap(const long arguments[6])
{
    gate_enter_alone();
    long result = regions_reserve() < 0 ? -ENOMEM : map(arguments);
    gate_leave_alone();
    return result;
}

long mappings_munmap(const long arguments[6])
{
    gate_enter_alone();
    long result = call_with_mappings(SYS_munmap, arguments);
    if (result == 0)
        watch_forget(span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]));
    gate_leave_alone();
    return result;
}

long mappings_brk(const long arguments[6])
{
    gate_enter_alone();
    uintptr_t before = page_ceil(program_break);
    long result = os_syscall_with(SYS_brk, arguments);
    program_break = (uintptr_t)result;
    uintptr_t after = page_ceil(program_break);
    if (after < before) {
        watch_forget((struct span){after, before});
    } else if (after > before && !space_is_abandoned()) {
        struct region region = {.span = {before, after}, .prot = PROT_READ | PROT_WRITE, .flags = REGION_USED};
        region.flags |= locking_covers_future() ? REGION_LOCKED : 0;
        watch_expect(after - before);
        add(&region);
    }
    gate_leave_alone();
    return result;
}

static long protect_in_kernel(struct span span, long prot)
{
    const long arguments[6] = {(long)span.start, (long)span_bytes(span), prot};
    return span_is_empty(span) ? 0 : call_with_mappings(SYS_mprotect, arguments);
}

static long protect_piece(struct region piece, long prot)
{
    bool of_file = piece.kind == REGION_PRIVATE_FILE || piece.kind == REGION_SHARED_FILE;
    if (of_file && (prot & PROT_EXEC))
        return watch_unmanage(piece.span) < 0 ? -ENOMEM : protect_in_kernel(piece.span, prot);
    bool first_use = !(piece.flags & REGION_USED) && prot != PROT_NONE;
    if (first_use)
        watch_expect(span_bytes(piece.span));
    bool by_states = region_is_watched(&piece) && engine_of(&piece)->by_protection;
    /* The kernel may refuse this protection for a shared file, so it has to be asked. Such pages have no copy of ours,
     * so having them open for a moment does no harm. */
    long result = by_states && piece.kind != REGION_SHARED_FILE ? 0 : protect_in_kernel(piece.span, prot);
    if (result < 0)
        return result;
    piece.prot = (uint8_t)prot;
    piece.flags |= first_use ? REGION_USED : 0;
    regions_set(&piece);
    if (first_use)
        add(&piece);
    while (by_states && (result = pages_protect(&piece)) == -ENOMEM && shed_for_mapping())
        continue;
    return result;
}

/* Like the kernel, goes up through the span and stops at the first failure. */
static long protect(struct span span, long prot)
{
    uintptr_t done = span.start;
    FOR_EACH_PIECE (piece, span) {
        long result = protect_in_kernel((struct span){done, piece.span.start}, prot);
        if (result == 0)
            result = regions_reserve() < 0 ? -ENOMEM : protect_piece(piece, prot);
        if (result < 0)
            return result;
        done = piece.span.end;
    }
    return protect_in_kernel((struct span){done, span.end}, prot);
}

long mappings_mprotect(const long arguments[6])
{
    enum {
        PROT_NO_EFFECT = 8 /* PROT_SEM */
    };
    struct span span = span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]);
    long prot = arguments[2] & ~PROT_NO_EFFECT;
    /* Pass on calls that are invalid, or that concern a stack which grows down. */
    if (span.start != (uintptr_t)arguments[0] || span_bytes(span) < (size_t)arguments[1] || (prot & ~ACCESS_BITS))
        return os_syscall_with(SYS_mprotect, arguments);
    gate_enter_alone();
    long result = protect(span, prot);
    threads_withdraw_doubts(span);
    gate_leave_alone();
    return result;
}

long mappings_shmat(const long arguments[6])
{
    struct shmid_ds segment = {0};
    os_syscall(SYS_shmctl, arguments[0], IPC_STAT, &segment);
    gate_enter_alone();
    watch_expect(segment.shm_segsz);
    long result = call_with_mappings(SYS_shmat, arguments);
    if (!os_failed(result)) {
        struct region region = {.span = span_of_pages((uintptr_t)result, segment.shm_segsz), .flags = REGION_USED};
        region.kind = REGION_SHARED_MEMORY;
        region.file_origin = region.span.start;
        watch_forget(region.span);
        if (!space_is_abandoned())
            add(&region);
    }
    gate_leave_alone();
    return result;
}

long mappings_shmdt(const long arguments[6])
{
    uintptr_t start = (uintptr_t)arguments[0];
    gate_enter_alone();
    long result = os_syscall_with(SYS_shmdt, arguments);
    FOR_EACH_PIECE (piece, ((struct span){start, result == 0 ? PAGE_TABLE_END : start}))
        if (piece.kind == REGION_SHARED_MEMORY && piece.file_origin == start)
            watch_forget(piece.span);
    gate_leave_alone();
    return result;
}

long mappings_hand_over(long number, const long arguments[6])
{
    gate_enter_alone();
    long result = watch_unmanage(span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]));
    if (result == 0)
        result = os_syscall_with(number, arguments);
    gate_leave_alone();
    return result;
}

void mappings_add_code(struct span span, int prot)
{
    gate_enter_alone();
    if (regions_reserve() == 0)
        regions_set(&(struct region){.span = span, .kind = REGION_CODE, .prot = (uint8_t)prot, .flags = REGION_USED});
    watch_code();
    gate_leave_alone();
}

void mappings_stop_paging_code(void)
{
    gate_enter_alone();
    code_forbid_paging();
    FOR_EACH_PIECE (piece, everything)
        if (piece.flags & REGION_PAGED_CODE)
            watch_unmanage(piece.span);
    gate_leave_alone();
}

void mappings_add_existing(struct span span)
{
    struct region region = {.span = span, .prot = PROT_READ | PROT_WRITE, .flags = REGION_USED};
    gate_enter_alone();
    watch_expect(span_bytes(span));
    regions_set(&region);
    watch_piece(&region, false);
    gate_leave_alone();
}
