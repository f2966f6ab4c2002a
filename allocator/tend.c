#include "allocator/tend.h"

#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/job/excess.h"
#include "allocator/job/parking.h"
#include "allocator/job/self.h"
#include "allocator/reclaim/claim.h"
#include "allocator/reclaim/effort.h"
#include "allocator/reclaim/move_out.h"
#include "allocator/reclaim/publish.h"
#include "allocator/reclaim/shrink.h"
#include "allocator/reclaim/usage.h"
#include "allocator/space.h"

/* How often the steward wakes: while memory is contested, while only the cgroup or an unmanaged process can change
 * things, and while this process has nothing to give back. */
#define BUSY_TICK (2 * MILLISECOND)
#define WATCHING_TICK (10 * MILLISECOND)
#define SPENT_TICK (100 * MILLISECOND)

static void tend_tight(void)
{
    struct workspace *workspace = workspace_take();
    workspace->beside_program = true;
    usage_sample();
    publish_figures();
    effort_report();
    effort_probe(workspace);
    struct negotiation negotiation = claim_renew(0, false);
    claim_take_census_if_due(&negotiation);
    while (move_out_step(workspace))
        claim_settle();
    shrink_to_fit(workspace, 0);
    workspace_return(workspace);
}

/* True if there is more to give. */
static bool tend(bool idle)
{
    gate_enter_shared();
    self_row()->idle = idle || effort_is_stalled();
    if (space_is_tight() && !space_is_abandoned())
        tend_tight();
    else if (!space_is_abandoned())
        claim_renew_roomy();
    /* A roomy process claims all that it has mapped, and has touched far less, so make it count pages when others need
     * the memory. */
    bool tightens = !space_is_tight() && budget_is_contested(self_budget());
    bool has_spare = !space_is_tight() || usage_bytes() > self_row()->least + usage_fewest_open_bytes();
    gate_leave_shared();
    if (tightens)
        space_tighten(true);
    return has_spare;
}

void tend_run(atomic_uint *stopping, bool (*program_is_idle)(void))
{
    struct job *job = self_job();
    for (;;) {
        unsigned bell = job->bell;
        if (*stopping)
            return;
        excess_relay(job);
        bool contested = budget_is_contested(self_budget());
        bool watching = budget_needs_watching(self_budget()) || parking_holds_any();
        bool is_spent = (contested || watching) && !tend(program_is_idle());
        uint64_t tick = is_spent ? SPENT_TICK : contested ? BUSY_TICK : watching ? WATCHING_TICK : 0;
        if (tick && job_has_unmanaged(job))
            tick = size_min(tick, census_pause(job));
        if (is_spent)
            os_wait(stopping, 0, tick);
        else
            os_wait(&job->bell, bell, tick);
    }
}
