/* MEMSTRETCH_STRESS: sweeps every page out, again and again. Each sweep is paid for in tokens, one a page, which the
 * program earns by making progress; else a large program would do nothing but fault. */
#include "allocator/space_internal.h"

/* Enough for a short program to be swept at every system call. */
#define FIRST_TOKENS 8192
#define TOKENS_A_CALL 1
#define TOKENS_A_NEW_PAGE 2
/* Near a millisecond. Time spent faulting earns tokens too, so this must be well above the slowest round trip, through
 * swap on a busy machine, or sweeps would pay for themselves. */
#define CYCLES_A_TOKEN 2000000
/* Every so many sweeps go on to the swap file. */
#define SWEEPS_A_FLUSH 8

static void earn(struct space *space)
{
    struct stress *stress = &space->stress;
    uint64_t now = os_cycles();
    if (!stress->last_cycles) {
        stress->tokens = FIRST_TOKENS;
        stress->last_cycles = now;
    }
    uint64_t waited = size_minus(now, stress->last_cycles) / CYCLES_A_TOKEN;
    stress->last_cycles += waited * CYCLES_A_TOKEN;
    stress->tokens += (long)(waited + (space->counters.first_touches - stress->last_opened) * TOKENS_A_NEW_PAGE);
    stress->tokens = (long)size_min((size_t)stress->tokens + TOKENS_A_CALL, FIRST_TOKENS + open_pages(space));
    stress->last_opened = space->counters.first_touches;
}

void space_stress(struct space *space)
{
    if (!space->tight)
        return;
    gate_enter_shared(space);
    earn(space);
    size_t pages = open_pages(space);
    if (pages && space->stress.tokens >= (long)pages && !space->abandoned) {
        space->stress.tokens -= (long)pages;
        struct workspace *workspace = workspace_take(space);
        for (size_t evicted = 1; pages && evicted; pages = size_minus(pages, evicted))
            evicted = evict_batch(space, workspace);
        workspace_return(space, workspace);
        if (++space->stress.sweeps % SWEEPS_A_FLUSH == 0)
            cache_empty(space);
        usage_sample(space);
    }
    gate_leave_shared(space);
}
