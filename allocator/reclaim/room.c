#include "allocator/reclaim/room.h"

#include "allocator/base/mode.h"
#include "allocator/job/self.h"
#include "allocator/pages/marking.h"
#include "allocator/pages/splits.h"
#include "allocator/reclaim/ahead.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/claim.h"
#include "allocator/reclaim/effort.h"
#include "allocator/reclaim/move_out.h"
#include "allocator/reclaim/publish.h"
#include "allocator/reclaim/scan.h"
#include "allocator/reclaim/shrink.h"
#include "allocator/reclaim/usage.h"

/* Sampling the process's size and looking at the job cost as much as a small fault. */
#define PAGES_A_SAMPLE 128

static size_t pages_since_sample;

static void renew_claim(size_t aside)
{
    struct negotiation negotiation = claim_renew(aside, true);
    claim_take_census_if_due(&negotiation);
    claim_wait_for_others(&negotiation);
}

void room_make(struct workspace *workspace, size_t admitted)
{
    if (space_is_abandoned())
        return;
    pages_since_sample += admitted;
    bool sample_is_due = pages_since_sample >= size_min(PAGES_A_SAMPLE, 2 * space_config()->batch_pages);
    if (sample_is_due) {
        pages_since_sample = 0;
        usage_sample();
        publish_figures();
        cache_review();
        effort_report();
    }
    if (sample_is_due || claim_is_outgrown())
        renew_claim(0);
    while (usage_bytes() > self_budget()->allowance && move_out_step(workspace))
        claim_settle();
    shrink_to_fit(workspace, 0);
    ahead_consider();
    marking_spare_splits();
    while (splits_count() > splits_most() && scan_evict(workspace))
        continue;
}

void room_settle(void)
{
    if (!space_is_tight())
        return;
    struct workspace *workspace = workspace_take();
    room_make(workspace, PAGES_A_SAMPLE);
    workspace_return(workspace);
}

void room_set_aside(size_t bytes)
{
    struct workspace *workspace = workspace_take();
    usage_sample();
    publish_figures();
    renew_claim(bytes);
    shrink_to_fit(workspace, bytes);
    workspace_return(workspace);
}

void room_owe(size_t pages)
{
    pages_since_sample += pages;
}

bool room_is_owed(void)
{
    return pages_since_sample >= space_config()->batch_pages;
}
