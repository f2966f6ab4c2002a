/* A mutex and a condition on futexes. Zeroed memory is a free lock and a fresh condition. Neither is reentrant: the
 * shim never runs the program's code, signal handlers included, on a thread that holds a lock. */
#pragma once

#include "os/lock_order.h"

#include <stdatomic.h>

struct os_lock {
    atomic_uint word;
    enum lock_rank rank; /* while it is held */
};

struct os_condition {
    atomic_uint sequence;
    unsigned waiters; /* guarded by the lock that goes with the condition */
};

/* `rank` is the lock's place in lock_order.def. */
void os_lock(struct os_lock *lock, enum lock_rank rank);
void os_unlock(struct os_lock *lock);

/* Both need the lock held. A wait may end early: check the awaited state again. */
void os_condition_wait(struct os_condition *condition, struct os_lock *lock);
void os_condition_broadcast(struct os_condition *condition);
