#include "allocator/reclaim/stress.h"

#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/job/tally.h"
#include "allocator/pages/pages.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/evict.h"
#include "allocator/reclaim/publish.h"
#include "allocator/reclaim/usage.h"

/* Enough for a short program to be swept at every system call. */
#define FIRST_TOKENS 8192
#define TOKENS_A_CALL 1
#define TOKENS_A_NEW_PAGE 2
/* About a millisecond. Time spent faulting earns tokens too, so this must be well above the time to evict a page and
 * bring it back through swap on a busy machine. Otherwise each sweep would earn enough for the next. */
#define CYCLES_A_TOKEN 2000000
/* One sweep in this many also empties the cache into the swap file. */
#define SWEEPS_A_FLUSH 8

static struct {
    long tokens;
    uint64_t last_cycles, last_opened;
    unsigned sweeps;
} stress;

static void earn(void)
{
    uint64_t now = os_cycles();
    if (!stress.last_cycles) {
        stress.tokens = FIRST_TOKENS;
        stress.last_cycles = now;
    }
    uint64_t waited = size_minus(now, stress.last_cycles) / CYCLES_A_TOKEN;
    stress.last_cycles += waited * CYCLES_A_TOKEN;
    stress.tokens += (long)(waited + (tally_counters()->first_touches - stress.last_opened) * TOKENS_A_NEW_PAGE);
    stress.tokens = (long)size_min((size_t)stress.tokens + TOKENS_A_CALL, FIRST_TOKENS + pages_count_open());
    stress.last_opened = tally_counters()->first_touches;
}

void stress_sweep(void)
{
    if (!space_is_tight())
        return;
    gate_enter_shared();
    earn();
    size_t pages = pages_count_open();
    if (pages && stress.tokens >= (long)pages && !space_is_abandoned()) {
        stress.tokens -= (long)pages;
        struct workspace *workspace = workspace_take();
        for (size_t evicted = 1; pages && evicted; pages = size_minus(pages, evicted))
            evicted = evict_batch(workspace);
        workspace_return(workspace);
        if (++stress.sweeps % SWEEPS_A_FLUSH == 0)
            cache_empty();
        usage_sample();
        publish_figures();
    }
    gate_leave_shared();
}

/* The child's counters start at zero. */
void stress_after_fork(void)
{
    stress.last_opened = 0;
}
