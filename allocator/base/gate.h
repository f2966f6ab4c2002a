/* The gate and the space's lock, which between them guard all of allocator/ but the heap and the job's shared memory.
 *
 * Faults, pins and our own threads share the gate. A change of mappings, a fork or a new task has it alone, so regions
 * hold still for everyone else. The two kinds take turns, and neither starves.
 *
 * Whoever is inside the gate also holds the lock, and drops it only to wait or to move bytes. The headers above this
 * one say of each call whether it is made "inside the gate" or "with the gate alone", and whether it "may drop the
 * lock". After such a call, any page that is not the caller's own may have changed its state. */
#pragma once

#include "os/check.h"
#include "os/lock_order.h"

void gate_enter_shared(void);
void gate_leave_shared(void);
void gate_enter_alone(void);
void gate_leave_alone(void);

/* For dropping the lock inside the gate, and for a brief look from outside it. */
void gate_lock(void);
void gate_unlock(void);
/* Drops the lock until the next broadcast. A wait may end early, so check the awaited state again. */
void gate_wait(void);
void gate_broadcast(void);

/* For a reader that takes no lock: what it read is good if nobody has had the gate alone since it took the phase. */
unsigned gate_phase(void);
bool gate_is_unchanged_since(unsigned phase);

/* In the child, where the threads that were waiting do not exist. */
void gate_after_fork(void);

/* The checked build ends the process if the caller does not hold what these name. */
bool gate_is_held_alone(void);

static inline void gate_require_lock(void)
{
    if (OS_IS_CHECKED)
        os_rank_require(RANK_SPACE);
}

static inline void gate_require_inside(void)
{
    if (OS_IS_CHECKED)
        os_rank_require(RANK_GATE);
    gate_require_lock();
}

static inline void gate_require_alone(void)
{
    gate_require_inside();
    OS_CHECK(gate_is_held_alone(), "missing lock: a thread shares the gate where it must have it alone");
}
