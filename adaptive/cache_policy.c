#include "adaptive/cache_policy.h"

#include "adaptive/arithmetic.h"

/* With less than a quarter of the room, a program spends its time faulting on what the cache has just taken. */
#define PROGRAM_SHARE_DIVISOR 4
/* In a small room that quarter would not hold a few eviction runs and fault-around windows. */
#define PROGRAM_LEAST_BYTES ((size_t)1 << 20)

/* Under `auto` the program's share may fall this low, if reviews find that the lost room causes few faults. */
#define AUTO_PROGRAM_SHARE_DIVISOR 12
/* The cost of a smaller cache shows only later, so be slow to shrink. Near faults must cost this many times the swap
 * reads that a larger cache would save, and must also take this share of the elapsed time. */
#define SHRINK_EVIDENCE 3
#define NOTABLE_SHARE 0.15

/* The consecutive expense hits at which growth is locked, and at which the cache shrinks. 0 is never. The paper gives
 * no numbers for sluggish, only that it waits for stronger evidence: here, twice as much. */
static const struct {
    unsigned lock_at;
    unsigned shrink_at;
} thresholds[POLICY_COUNT] = {
    [POLICY_REFERENCE] = {2, 3},
    [POLICY_SLUGGISH] = {4, 6},
    [POLICY_AGGRESSIVE] = {1, 1},
};

void cache_policy_review(struct cache_policy *policy, struct cache_costs costs, size_t room_bytes)
{
    if (policy->kind != POLICY_AUTO)
        return;
    size_t margin = room_bytes / CACHE_MARGIN_DIVISOR, ceiling = cache_policy_ceiling(policy, room_bytes);
    /* Estimate the swap time that one more margin of cache would save. The pages that it would have kept are more
     * likely than most to be read back, so they count double. */
    double spared = costs.swap_reads * (double)(2 * margin) / (double)larger(costs.swapped_bytes, 2 * margin + 1);
    if (costs.near_faults > SHRINK_EVIDENCE * spared + costs.far_hits &&
        costs.near_faults > NOTABLE_SHARE * costs.elapsed)
        policy->chosen_bytes = larger(costs.cache_bytes < ceiling ? costs.cache_bytes : ceiling, margin) - margin / 4;
    else if (spared >= costs.near_faults || costs.far_hits >= costs.near_faults ||
             costs.near_faults < NOTABLE_SHARE / 2 * costs.elapsed)
        policy->chosen_bytes = ceiling + margin;
}

static void restart_analysis(struct cache_policy *policy)
{
    policy->expense_streak = 0;
    policy->growth_locked = false;
}

bool cache_policy_expense_hit(struct cache_policy *policy)
{
    if (!thresholds[policy->kind].shrink_at)
        return false;
    policy->expense_streak++;
    if (policy->expense_streak >= thresholds[policy->kind].shrink_at) {
        restart_analysis(policy);
        return true;
    }
    policy->growth_locked = policy->expense_streak >= thresholds[policy->kind].lock_at;
    return false;
}

void cache_policy_profit_hit(struct cache_policy *policy)
{
    restart_analysis(policy);
}

bool cache_policy_may_grow(const struct cache_policy *policy, size_t cache_bytes, size_t room_bytes)
{
    /* Only a cache hit unlocks growth, and an empty cache gets no hits, so the lock does not apply to it. */
    bool locked = policy->growth_locked && cache_bytes;
    return !locked && cache_bytes < cache_policy_ceiling(policy, room_bytes);
}

/* A cell fits only two poorly compressed pages, which saves nothing unless small ones fill the gaps. So admit such a
 * page only while the cache as a whole compresses well. */
bool cache_policy_admits(size_t packed_bytes, size_t page_bytes, size_t cached_pages, size_t cache_bytes)
{
    bool saves_well = 3 * cache_bytes < 2 * cached_pages * page_bytes;
    return 3 * packed_bytes <= 2 * page_bytes || (saves_well && 8 * packed_bytes <= 7 * page_bytes);
}

size_t cache_policy_ceiling(const struct cache_policy *policy, size_t room_bytes)
{
    size_t program_bytes = room_bytes / PROGRAM_SHARE_DIVISOR;
    if (program_bytes < PROGRAM_LEAST_BYTES)
        program_bytes = PROGRAM_LEAST_BYTES;
    if (policy->kind == POLICY_OFF || room_bytes <= program_bytes)
        return 0;
    size_t most = room_bytes - program_bytes;
    if (policy->chosen_bytes) {
        most = room_bytes - larger(room_bytes / AUTO_PROGRAM_SHARE_DIVISOR, PROGRAM_LEAST_BYTES);
        return policy->chosen_bytes < most ? policy->chosen_bytes : most;
    }
    return policy->kind == POLICY_STATIC && policy->static_bytes < most ? policy->static_bytes : most;
}

size_t cache_policy_reserved(const struct cache_policy *policy, size_t room_bytes)
{
    return policy->kind == POLICY_STATIC ? cache_policy_ceiling(policy, room_bytes) : 0;
}
