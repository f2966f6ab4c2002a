#include "os/lock.h"

#include "os/check.h"
#include "os/sys.h"

#include <limits.h>
#include <linux/futex.h>

enum {
    FREE,
    HELD,
    CONTENDED
};

/* Locks are held for up to some tens of microseconds, and a sleep with its wake-up costs as much. */
#define SPIN_CYCLES 100000

static void acquire(struct os_lock *lock)
{
    for (uint64_t start = 0; !start || os_cycles() - start < SPIN_CYCLES; start = start ? start : os_cycles()) {
        unsigned expected = FREE;
        if (atomic_load_explicit(&lock->word, memory_order_relaxed) == FREE &&
            atomic_compare_exchange_strong(&lock->word, &expected, HELD))
            return;
        os_spin_pause();
    }
    while (atomic_exchange(&lock->word, CONTENDED) != FREE)
        os_syscall(SYS_futex, &lock->word, FUTEX_WAIT_PRIVATE, CONTENDED);
}

void os_lock(struct os_lock *lock, enum lock_rank rank)
{
    if (OS_IS_CHECKED)
        os_rank_take(rank);
    acquire(lock);
    lock->rank = rank;
}

void os_unlock(struct os_lock *lock)
{
    if (OS_IS_CHECKED)
        os_rank_drop(lock->rank);
    if (atomic_exchange(&lock->word, FREE) == CONTENDED)
        os_syscall(SYS_futex, &lock->word, FUTEX_WAKE_PRIVATE, 1);
}

void os_condition_wait(struct os_condition *condition, struct os_lock *lock)
{
    unsigned seen = atomic_load(&condition->sequence);
    enum lock_rank rank = lock->rank;
    condition->waiters++;
    os_unlock(lock);
    os_syscall(SYS_futex, &condition->sequence, FUTEX_WAIT_PRIVATE, seen);
    os_lock(lock, rank);
    condition->waiters--;
}

void os_condition_broadcast(struct os_condition *condition)
{
    if (!condition->waiters)
        return;
    atomic_fetch_add(&condition->sequence, 1);
    os_syscall(SYS_futex, &condition->sequence, FUTEX_WAKE_PRIVATE, INT_MAX);
}
