/* The gate between faults, which share the space, and changes of mappings, which have it alone. The two take turns, so
 * neither starves. Whoever is inside holds the lock, except while waiting or moving bytes. */
#include "allocator/space_internal.h"

void gate_wait(struct space *space)
{
    os_condition_wait(&space->changed, &space->lock);
}

void gate_enter_shared(struct space *space)
{
    struct gate *gate = &space->gate;
    os_lock(&space->lock);
    for (unsigned phase = gate->phase; gate->exclusive || (gate->waiting_changers && gate->phase == phase);)
        gate_wait(space);
    gate->sharers++;
}

void gate_leave_shared(struct space *space)
{
    if (--space->gate.sharers == 0 && space->gate.waiting_changers)
        os_condition_broadcast(&space->changed);
    os_unlock(&space->lock);
}

void space_enter_alone(struct space *space)
{
    struct gate *gate = &space->gate;
    os_lock(&space->lock);
    gate->waiting_changers++;
    while (gate->exclusive || gate->sharers)
        gate_wait(space);
    gate->waiting_changers--;
    gate->exclusive = true;
}

void space_leave_alone(struct space *space)
{
    space->gate.phase++;
    space->gate.exclusive = false;
    os_condition_broadcast(&space->changed);
    os_unlock(&space->lock);
}
