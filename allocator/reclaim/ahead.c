/* Evicts ahead of need on an idle processor (the paper's future work), so that a fault finds room and only has to bring
 * its pages in. Faults never wait for it: when it falls behind, they evict for themselves. */
#include "allocator/space_internal.h"

/* It keeps this share of the allowance free, and is woken when half of that has gone. */
#define RESERVE_DIVISOR 64
#define MOST_RESERVE (4 * MIB)
/* Under this a wake-up would be needed for nearly every batch. */
#define LEAST_RESERVE (512 * KIB)
/* A process that has evicted less has not shown that it is worth a thread. */
#define LEAST_EVICTIONS 4096

static size_t reserve_bytes(const struct space *space)
{
    return size_min(space->budget.allowance / RESERVE_DIVISOR, MOST_RESERVE);
}

bool space_wants_ahead(const struct space *space)
{
    return space->counters.pages_evicted >= LEAST_EVICTIONS && space->config.policy == POLICY_AUTO &&
           !space->config.stress && reserve_bytes(space) >= LEAST_RESERVE;
}

void space_wake_ahead(struct space *space)
{
    space->ahead.bell++;
    os_wake(&space->ahead.bell);
}

void ahead_consider(struct space *space)
{
    if (!space->ahead.waiting || !space->budget.refused ||
        usage_bytes(space) + reserve_bytes(space) / 2 < space->budget.allowance)
        return;
    space->ahead.waiting = false;
    space_wake_ahead(space);
}

static bool evict_once(struct space *space)
{
    gate_enter_shared(space);
    struct workspace *workspace = workspace_take(space);
    workspace->beside_program = true;
    bool evicted = !space->abandoned && space->budget.refused && room_shrink(space, workspace, reserve_bytes(space));
    workspace_return(space, workspace);
    space->ahead.running = true;
    space->ahead.waiting = !evicted;
    gate_leave_shared(space);
    return evicted;
}

void space_evict_ahead(struct space *space, atomic_uint *stopping)
{
    for (;;) {
        unsigned bell = space->ahead.bell;
        if (*stopping)
            return;
        if (!evict_once(space))
            os_wait(&space->ahead.bell, bell, 0);
    }
}
