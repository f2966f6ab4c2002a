#include "allocator/reclaim/ahead.h"

#include "adaptive/room_policy.h"
#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/engine/engine.h"
#include "allocator/job/self.h"
#include "allocator/job/tally.h"
#include "allocator/reclaim/evict.h"
#include "allocator/reclaim/shrink.h"
#include "allocator/reclaim/usage.h"

static struct {
    atomic_uint bell;
    bool has_run;
    bool waiting; /* for the bell */
} ahead;

bool ahead_is_wanted(void)
{
    return space_config()->traits.evicts_ahead &&
           room_policy_wants_evictor(self_budget()->allowance, tally_counters()->pages_evicted);
}

void ahead_wake(void)
{
    ahead.bell++;
    os_wake(&ahead.bell);
}

static bool has_work(void)
{
    return self_budget()->refused && room_policy_evictor_pays(engine_current()->by_protection, evict_run_pages());
}

bool ahead_is_idle(void)
{
    return ahead.waiting;
}

void ahead_call(void)
{
    ahead.waiting = false;
    ahead_wake();
}

void ahead_consider(void)
{
    const struct budget *budget = self_budget();
    if (ahead.waiting && has_work() && room_policy_wakes_evictor(budget->allowance, usage_bytes()))
        ahead_call();
}

static bool work_once(other_work *read_ahead)
{
    gate_enter_shared();
    struct workspace *workspace = workspace_take();
    workspace->beside_program = true;
    bool has_worked = !space_is_abandoned() &&
                      (read_ahead(workspace) ||
                       (has_work() && shrink_once(workspace, room_policy_reserve(self_budget()->allowance))));
    workspace_return(workspace);
    ahead.has_run = true;
    ahead.waiting = !has_worked;
    gate_leave_shared();
    return has_worked;
}

void ahead_run(atomic_uint *stopping, other_work *read_ahead)
{
    for (;;) {
        unsigned bell = ahead.bell;
        if (*stopping)
            return;
        if (!work_once(read_ahead))
            os_wait(&ahead.bell, bell, 0);
    }
}

bool ahead_has_run(void)
{
    return ahead.has_run;
}

void ahead_after_fork(void)
{
    ahead.has_run = ahead.waiting = false;
}
