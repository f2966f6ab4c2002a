#include "allocator/mappings/locking.h"

#include "allocator/base/gate.h"
#include "allocator/mappings/watch.h"
#include "allocator/pages/regions.h"
#include "allocator/reclaim/room.h"
#include "allocator/reclaim/shed.h"

#include <stdatomic.h>
#include <sys/mman.h>

/* A region flag that is set only while a call to lock the region is under way. */
#define REGION_LOCKING 128

static atomic_bool was_tried;
static bool covers_future;

static void set_flags(struct region *piece, unsigned flags)
{
    piece->flags = (uint8_t)flags;
    regions_set(piece);
}

/* Many programs try to lock all their memory and carry on if that is refused. Predict the refusal, so that a call which
 * fails does not bring every page back first. */
static bool lock_must_fail(struct span span, long number, const long arguments[6])
{
    if (number == SYS_mlockall ? (int)arguments[0] & ~(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT)
                               : number == SYS_mlock2 && ((int)arguments[2] & ~MLOCK_ONFAULT))
        return true;
    size_t size = 0;
    FOR_EACH_PIECE (piece, span)
        size += region_is_watched(&piece) ? span_bytes(piece.span) : 0;
    /* An inaccessible mapping takes no memory, but is judged by the same limit and capability. */
    long probe = os_syscall(SYS_mmap, 0, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1);
    if (!os_failed(probe))
        os_syscall(SYS_munmap, probe, size);
    return probe == -EAGAIN || probe == -EPERM;
}

static long lock(struct span span, long number, const long arguments[6])
{
    if (lock_must_fail(span, number, arguments))
        return os_syscall_with(number, arguments);
    long result = 0;
    FOR_EACH_PIECE (piece, span) {
        if (result == 0 && !(piece.flags & REGION_LOCKED) && (result = watch_release(&piece)) == 0)
            set_flags(&piece, piece.flags | REGION_LOCKED | REGION_LOCKING);
    }
    for (bool trying = result == 0; trying; trying = result == -ENOMEM && shed_for_mapping())
        result = os_syscall_with(number, arguments);
    /* The kernel also reports ENOMEM after locking a part, when it meets a hole or a page that it cannot fill. So ask
     * it about each piece: if we took a locked page for unlocked, evicting it could never free its frame. */
    FOR_EACH_PIECE (piece, span) {
        if (!(piece.flags & REGION_LOCKING))
            continue;
        bool locked = result == 0 || os_syscall(SYS_msync, piece.span.start, PAGE_BYTES, MS_INVALIDATE) == -EBUSY;
        set_flags(&piece, piece.flags & ~(locked ? REGION_LOCKING : REGION_LOCKING | REGION_LOCKED));
        watch_piece(&piece, false);
    }
    return result;
}

static long unlock(struct span span, long number, const long arguments[6])
{
    long result = os_syscall_with(number, arguments);
    FOR_EACH_PIECE (piece, span) {
        if (result == 0 && (piece.flags & REGION_LOCKED)) {
            set_flags(&piece, piece.flags & ~REGION_LOCKED);
            watch_piece(&piece, false);
        }
    }
    return result;
}

long locking_call(long number, const long arguments[6])
{
    struct span span = span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]);
    if (number == SYS_munlockall || number == SYS_mlockall)
        span = (struct span){0, number == SYS_munlockall || (arguments[0] & MCL_CURRENT) ? PAGE_TABLE_END : 0};
    was_tried = true;
    gate_enter_alone();
    long result = (number == SYS_munlock || number == SYS_munlockall ? unlock : lock)(span, number, arguments);
    if (result == 0 && (number == SYS_munlockall || number == SYS_mlockall))
        covers_future = number == SYS_mlockall && (arguments[0] & MCL_FUTURE);
    room_settle();
    gate_leave_alone();
    return result;
}

bool locking_was_tried(void)
{
    return was_tried;
}

bool locking_covers_future(void)
{
    return covers_future;
}

/* The child does not inherit memory locks. Its regions still keep REGION_LOCKED, because they may hold secrets that
 * must not reach the swap file. */
void locking_after_fork(void)
{
    covers_future = false;
}
