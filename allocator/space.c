#include "allocator/space.h"

#include "allocator/base/gate.h"
#include "allocator/job/excess.h"
#include "allocator/job/self.h"
#include "allocator/job/tally.h"
#include "allocator/mappings/mappings.h"
#include "allocator/mappings/watch.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/regions.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/claim.h"
#include "allocator/reclaim/obstacle.h"
#include "allocator/reclaim/room.h"
#include "allocator/reclaim/usage.h"
#include "allocator/reclaim/victims.h"
#include "os/proc.h"

/* For the pages that our own handler touches while the process rests. */
#define RESTING_MARGIN (128 * KIB)

void space_init(const struct space_config *config)
{
    config_set(config);
    tally_restart();
    cache_start();
    victims_start();
    mappings_start();
}

void space_claim(void)
{
    gate_enter_alone();
    watch_expect(0);
    gate_leave_alone();
}

void space_expect_stack(struct span span)
{
    gate_enter_alone();
    usage_set_stack(span);
    watch_expect(0);
    room_settle();
    gate_leave_alone();
}

bool space_rest(void)
{
    struct os_field resident = {"VmRSS", 0};
    gate_enter_alone();
    bool rests = !space_is_tight() && !space_is_abandoned() && engine_is_alone() && !self_row()->has_steward &&
                 budget_is_crowded(self_budget()) && os_read_fields("/proc/self/status", &resident, 1) == 0;
    if (rests)
        claim_only(size_min(resident.value + RESTING_MARGIN, self_row()->claim));
    gate_leave_alone();
    return rests;
}

void space_tighten(bool beside_program)
{
    gate_enter_alone();
    watch_begin();
    if (!beside_program)
        room_settle();
    gate_leave_alone();
}

void space_abandon(void)
{
    gate_enter_alone();
    mode_abandon();
    self_row()->state = MEMBER_UNMANAGED;
    int result = watch_unmanage(everything);
    if (result < 0)
        os_die("cannot bring the program's pages back: %s", os_error_text(result));
    gate_leave_alone();
}

void space_leave_job(void)
{
    struct membership *membership = self_membership();
    obstacle_review_peak();
    gate_enter_alone();
    job_leave(membership);
    excess_relay(membership->job);
    membership->spare.claim = self_budget()->allowance;
    membership->row = &membership->spare;
    membership->token = 0;
    gate_leave_alone();
}

bool space_open_files(void)
{
    if (!space_has_split_descriptors() && !space_is_abandoned() && watch_prepare() == 0) {
        store_prepare_swap(copies_store());
        usage_open_rollup();
    }
    return watch_is_prepared();
}

void space_add_descriptor_table(bool brief)
{
    if (space_is_tight() || !brief)
        space_open_files();
    mode_count_descriptor_tables(1);
}

void space_remove_descriptor_table(void)
{
    mode_count_descriptor_tables(-1);
    watch_expect(0);
}
