/* Footprints of futexes, semaphores and message queues. */
#include "shim/footprint/footprint_walk.h"

#include <linux/futex.h>
#include <signal.h>
#include <sys/sem.h>

/* Missing from older headers. */
enum {
    OPERATION_LOCK_PI2 = 13,
    WORD_HAS_NODE = 4, /* FUTEX2_NUMA: a second word, which the kernel may fill in */
    MOST_WAITERS = 128,
};

struct waiter {
    uint64_t value;
    uint64_t address;
    uint32_t flags;
    uint32_t reserved;
};

/* A semaphore is named by 16 bits. How many a set has is not in the call. */
#define MOST_SEMAPHORES ((size_t)1 << 16)
#define NOTIFY_COOKIE_BYTES 32

enum use {
    UNUSED,
    NAMED, /* the address only identifies a queue */
    LOADED,
    STORED,
};

static const struct {
    uint8_t first, second; /* enum use */
    bool timed;
} operations[] = {
    [FUTEX_WAIT] = {LOADED, UNUSED, true},
    [FUTEX_WAKE] = {NAMED, UNUSED, false},
    [FUTEX_REQUEUE] = {NAMED, NAMED, false},
    [FUTEX_CMP_REQUEUE] = {LOADED, NAMED, false},
    [FUTEX_WAKE_OP] = {NAMED, STORED, false},
    [FUTEX_LOCK_PI] = {STORED, UNUSED, true},
    [FUTEX_UNLOCK_PI] = {STORED, UNUSED, false},
    [FUTEX_TRYLOCK_PI] = {STORED, UNUSED, false},
    [FUTEX_WAIT_BITSET] = {LOADED, UNUSED, true},
    [FUTEX_WAKE_BITSET] = {NAMED, UNUSED, false},
    [FUTEX_WAIT_REQUEUE_PI] = {LOADED, STORED, true},
    [FUTEX_CMP_REQUEUE_PI] = {LOADED, STORED, false},
    [OPERATION_LOCK_PI2] = {STORED, UNUSED, true},
};

/* A private futex is found by its address alone. A shared one is found by its page, and the kernel refuses an anonymous
 * page that it cannot write to, even for a wake-up. */
static void visit_word(struct footprint_visitor *visitor, uintptr_t address, enum use use, unsigned flags)
{
    bool shared = !(flags & FUTEX_PRIVATE_FLAG);
    if (use >= (shared ? NAMED : LOADED))
        footprint_range(visitor, address, sizeof(uint32_t), shared || use == STORED);
}

enum footprint_certainty footprint_futex(struct footprint_visitor *visitor, const long arguments[6])
{
    unsigned flags = (unsigned)arguments[1];
    unsigned operation = flags & FUTEX_CMD_MASK;
    if (operation >= COUNT_OF(operations))
        return footprint_unknown(visitor, arguments);
    visit_word(visitor, arguments[0], operations[operation].first, flags);
    visit_word(visitor, arguments[4], operations[operation].second, flags);
    if (operations[operation].timed)
        footprint_range(visitor, arguments[3], sizeof(struct timespec), READ);
    return FOOTPRINT_EXACT;
}

static void visit_flagged_word(struct footprint_visitor *visitor, uintptr_t address, unsigned flags)
{
    if (flags & WORD_HAS_NODE)
        footprint_range(visitor, address, 2 * sizeof(uint32_t), WRITTEN);
    else
        visit_word(visitor, address, LOADED, flags);
}

enum footprint_certainty footprint_futex_word(struct footprint_visitor *visitor, const long arguments[6])
{
    visit_flagged_word(visitor, arguments[0], (unsigned)arguments[3]);
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_waiters(struct footprint_visitor *visitor, uintptr_t address, size_t count)
{
    struct waiter waiter;
    if (count > MOST_WAITERS)
        return FOOTPRINT_EXACT;
    footprint_range(visitor, address, count * sizeof waiter, READ);
    for (size_t i = 0; i < count && visitor->peek(visitor, &waiter, address + i * sizeof waiter, sizeof waiter); i++)
        visit_flagged_word(visitor, waiter.address, waiter.flags);
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_futex_waitv(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_waiters(visitor, arguments[0], (unsigned)arguments[1]);
}

enum footprint_certainty footprint_futex_requeue(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_waiters(visitor, arguments[0], 2);
}

enum footprint_certainty footprint_semctl(struct footprint_visitor *visitor, const long arguments[6])
{
    int command = (int)arguments[2];
    switch (command) {
    case IPC_RMID:
    case GETPID:
    case GETVAL:
    case GETNCNT:
    case GETZCNT:
    case SETVAL:
        break;
    case GETALL:
    case SETALL:
        footprint_range(visitor, arguments[3], MOST_SEMAPHORES * sizeof(short), command == GETALL);
        break;
    case IPC_SET:
    case IPC_STAT:
    case SEM_STAT:
    case SEM_STAT_ANY:
        footprint_range(visitor, arguments[3], sizeof(struct semid_ds), command != IPC_SET);
        break;
    case IPC_INFO:
    case SEM_INFO:
        footprint_range(visitor, arguments[3], sizeof(struct seminfo), WRITTEN);
        break;
    default:
        return footprint_guess(visitor, arguments[3], 0);
    }
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_mq_notify(struct footprint_visitor *visitor, const long arguments[6])
{
    struct sigevent event;
    if (arguments[1] && visitor->peek(visitor, &event, arguments[1], sizeof event) &&
        event.sigev_notify == SIGEV_THREAD)
        footprint_range(visitor, (uintptr_t)event.sigev_value.sival_ptr, NOTIFY_COOKIE_BYTES, READ);
    return FOOTPRINT_EXACT;
}
