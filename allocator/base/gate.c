#include "allocator/base/gate.h"

#include "os/lock.h"

static struct {
    struct os_lock lock;
    struct os_condition changed;
    unsigned sharers, waiting_changers;
    atomic_uint phase; /* rises each time that a changer leaves */
    atomic_bool exclusive;
} gate;

void gate_lock(void)
{
    os_lock(&gate.lock, RANK_SPACE);
}

void gate_unlock(void)
{
    os_unlock(&gate.lock);
}

void gate_wait(void)
{
    os_condition_wait(&gate.changed, &gate.lock);
}

void gate_broadcast(void)
{
    gate_require_lock();
    os_condition_broadcast(&gate.changed);
}

static void approach(void)
{
    if (OS_IS_CHECKED)
        os_rank_take(RANK_GATE);
    gate_lock();
}

static void depart(void)
{
    gate_unlock();
    if (OS_IS_CHECKED)
        os_rank_drop(RANK_GATE);
}

void gate_enter_shared(void)
{
    approach();
    /* Let one waiting changer go first but not a second, so that neither side starves. */
    for (unsigned phase = gate.phase; gate.exclusive || (gate.waiting_changers && gate.phase == phase);)
        gate_wait();
    gate.sharers++;
}

void gate_leave_shared(void)
{
    if (--gate.sharers == 0 && gate.waiting_changers)
        gate_broadcast();
    depart();
}

void gate_enter_alone(void)
{
    approach();
    gate.waiting_changers++;
    while (gate.exclusive || gate.sharers)
        gate_wait();
    gate.waiting_changers--;
    gate.exclusive = true;
}

void gate_leave_alone(void)
{
    gate_require_alone();
    gate.phase++;
    gate.exclusive = false;
    gate_broadcast();
    depart();
}

bool gate_is_held_alone(void)
{
    return gate.exclusive;
}

unsigned gate_phase(void)
{
    return gate.phase;
}

bool gate_is_unchanged_since(unsigned phase)
{
    atomic_thread_fence(memory_order_acquire);
    return !gate.exclusive && gate.phase == phase;
}

void gate_after_fork(void)
{
    gate.waiting_changers = 0;
    gate.changed = (struct os_condition){0};
}
