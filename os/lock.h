/* A mutex and a condition on futexes. Zeroed memory is a free lock and a fresh condition. Neither is reentrant: the
 * shim never runs the program's code, signal handlers included, on a thread that holds a lock. */
#pragma once

#include <stdatomic.h>

struct os_lock {
    atomic_uint word;
};

struct os_condition {
    atomic_uint sequence;
    unsigned waiters; /* guarded by the lock that goes with the condition */
};

void os_lock(struct os_lock *lock);
void os_unlock(struct os_lock *lock);

/* Both need the lock held. A wait may end early: check the awaited state again. */
void os_condition_wait(struct os_condition *condition, struct os_lock *lock);
void os_condition_broadcast(struct os_condition *condition);
