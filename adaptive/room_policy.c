#include "adaptive/room_policy.h"

#include "adaptive/arithmetic.h"

/* A process is starved when the cache leaves its open pages less than this share of the room. */
#define STARVED_DIVISOR 16
/* The evictor keeps this share of the allowance free, and is woken when half of that has gone. */
#define RESERVE_DIVISOR 64
#define MOST_RESERVE ((size_t)4 << 20)
/* With a smaller reserve, the evictor would have to be woken for nearly every batch. */
#define LEAST_RESERVE ((size_t)512 << 10)
/* A process that has evicted fewer pages has not shown that it is worth a thread. */
#define LEAST_EVICTIONS 4096
/* Each change of protection that the evictor makes interrupts the program and holds up its faults. For shorter runs
 * that costs the program more than evicting for itself would. */
#define LEAST_RUN_BY_PROTECTION 32

enum pressure room_policy_judge(const struct cache_policy *policy, struct room_use use)
{
    if (use.open + larger(use.cache, cache_policy_reserved(policy, use.room)) <= use.room)
        return PRESSURE_NONE;
    if (use.cache + larger(use.room / STARVED_DIVISOR, use.fewest_open / 2) > use.room)
        return PRESSURE_STARVED;
    /* The cache grows by whole cells, so its last one may reach past the ceiling. */
    return use.cache > cache_policy_ceiling(policy, use.room) + use.cell ? PRESSURE_ON_CACHE : PRESSURE_ON_PAGES;
}

size_t room_policy_floor(struct starvation starvation)
{
    if (starvation.outlook == OUTLOOK_HOLDING)
        return starvation.fewest_open;
    if (starvation.outlook == OUTLOOK_HOPELESS)
        return starvation.limit / 4;
    return larger(starvation.allowance / 2, starvation.evicted / 4);
}

size_t room_policy_reserve(size_t allowance)
{
    return smaller(allowance / RESERVE_DIVISOR, MOST_RESERVE);
}

bool room_policy_wants_evictor(size_t allowance, uint64_t pages_evicted)
{
    return pages_evicted >= LEAST_EVICTIONS && room_policy_reserve(allowance) >= LEAST_RESERVE;
}

bool room_policy_wakes_evictor(size_t allowance, size_t used)
{
    return used + room_policy_reserve(allowance) / 2 >= allowance;
}

bool room_policy_evictor_pays(bool by_protection, size_t run_pages)
{
    return !by_protection || run_pages >= LEAST_RUN_BY_PROTECTION;
}
