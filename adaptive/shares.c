#include "adaptive/shares.h"

#include "adaptive/arithmetic.h"

/* Claims move in steps of this share of the capacity, so that they are not renewed for every page. */
#define STEP_DIVISOR 128
#define LEAST_STEP ((size_t)256 << 10)
#define MOST_STEP ((size_t)16 << 20)
/* Each pass brings the level closer from below, and a near miss is harmless. */
#define LEVEL_PASSES 4
/* An unmanaged process's reserve covers this many nanoseconds of its growth, which is about how long the others need to
 * evict that much. */
#define RESERVE_HORIZON 1e8
/* Garbage collectors grow in bursts, so a reserve that is not used fades only over this many nanoseconds. */
#define RESERVE_MEMORY 2e9
/* The largest, the initial and the smallest reserve, as shares of the limit, for all unmanaged processes together. */
#define MOST_RESERVE_DIVISOR 4
#define FIRST_RESERVE_DIVISOR 8
#define LEAST_RESERVE_DIVISOR 32
/* No process can grow by more than this between two looks, so the smallest reserve need not be larger. */
#define LARGEST_SURPRISE ((size_t)64 << 20)

/* Finds the level: the equal share that each running process could have. Sleepers count only for what they cannot
 * evict, and fixed or content processes below the level for their claims. The asker is taken to want all it can get. */
static size_t find_level(const struct shares *shares)
{
    size_t level = 0;
    for (int pass = 0; pass < LEVEL_PASSES; pass++) {
        size_t taken = 0, sharers = 1;
        for (size_t i = 0; i < shares->count; i++) {
            struct share other = shares->at(shares, i);
            if (other.mood == MOOD_IDLE || other.mood == MOOD_PARKED)
                taken += smaller(other.least, other.claim);
            else if (other.mood == MOOD_FIXED || (other.mood == MOOD_CONTENT && other.claim < level))
                taken += other.claim;
            else if (other.mood != MOOD_ABSENT)
                sharers++;
        }
        size_t next = minus(shares->capacity, taken) / sharers;
        if (next <= level)
            break;
        level = next;
    }
    return level;
}

struct survey {
    size_t claims;
    size_t idle_spare;   /* what sleepers could give up */
    size_t parked_spare; /* the part of that which is on its way out already */
    size_t surplus;      /* what running processes hold above the level */
    bool any_hungry;
    bool any_starved; /* hungry, and well below the level */
};

static struct survey survey_others(const struct shares *shares, size_t level)
{
    struct survey survey = {0};
    for (size_t i = 0; i < shares->count; i++) {
        struct share other = shares->at(shares, i);
        survey.claims += other.claim;
        survey.parked_spare += other.mood == MOOD_PARKED ? minus(other.claim, other.least) : 0;
        if (other.mood == MOOD_IDLE || other.mood == MOOD_PARKED)
            survey.idle_spare += minus(other.claim, other.least);
        else if (other.mood >= MOOD_CONTENT)
            survey.surplus += minus(other.claim, larger(level, other.least));
        survey.any_hungry |= other.mood == MOOD_HUNGRY;
        survey.any_starved |= other.mood == MOOD_HUNGRY && other.claim < level - level / 8;
    }
    return survey;
}

/* The most that the asker may hold. `unclaimed` is what the others have not claimed, so it includes the asker's claim.
 */
static size_t find_ceiling(struct share own, struct survey others, size_t unclaimed, size_t level, size_t step)
{
    /* A process that is giving memory back leaves a few steps unclaimed, and gives more as the others take those. */
    size_t while_giving = smaller(own.claim, minus(unclaimed, 4 * step));
    size_t without_growing = smaller(unclaimed, own.claim);
    if (own.mood == MOOD_IDLE)
        return others.any_hungry ? while_giving : without_growing;
    /* The asker is above the level while another process is well below it. Sleepers give memory back first. Once they
     * have none to spare, the asker does, down to the level. */
    if (others.any_starved && own.claim > level)
        return others.idle_spare >= step ? without_growing : larger(while_giving, smaller(unclaimed, level));
    /* The claims exceed the capacity, but sleepers and processes above the level can cover that, so the asker keeps its
     * claim. */
    if (unclaimed < own.claim && own.claim <= level && unclaimed + others.idle_spare + others.surplus >= own.claim)
        return own.claim;
    return unclaimed;
}

struct verdict shares_decide(const struct shares *shares, struct share own, size_t wanted)
{
    size_t step = smaller(larger(shares->capacity / STEP_DIVISOR, LEAST_STEP), MOST_STEP), level = find_level(shares);
    struct survey others = survey_others(shares, level);
    size_t unclaimed = minus(shares->capacity, others.claims);
    size_t ceiling = find_ceiling(own, others, unclaimed, level, step);

    /* Waiting helps only if others are due to give memory back. The asker then waits in two cases. One is that it was
     * refused while far below its fair share. The other is that it keeps a claim which no longer fits: copying a page
     * that a fork left shared takes memory with no change of claim, so running on would take the job over its limit. */
    bool room_is_coming = others.idle_spare + others.surplus >= step;
    bool is_far_short = ceiling < wanted && (wanted < level / 2 || ceiling < own.least);
    bool keeps_too_much = unclaimed + step < own.claim && ceiling >= own.claim;
    /* Evicting is a waste while the memory of a parked process is about to come free. */
    bool is_about_to_be_freed = ceiling < wanted && others.parked_spare >= 2 * step;
    return (struct verdict){
        .allowance = larger(smaller(wanted + step, ceiling), own.least),
        .others = others.claims,
        .refused = ceiling < wanted + step,
        .had_better_wait = is_about_to_be_freed || (room_is_coming && (is_far_short || keeps_too_much)),
    };
}

size_t shares_reserve(struct growth growth)
{
    double elapsed = (double)larger(growth.nanoseconds, 1);
    size_t divisor = growth.reserve ? LEAST_RESERVE_DIVISOR : FIRST_RESERVE_DIVISOR;
    size_t least = smaller(growth.limit / divisor / growth.growers, LARGEST_SURPRISE);
    /* The others keep at least half of what they could use, or they would thrash for memory that lies idle. */
    size_t most = smaller(growth.limit / MOST_RESERVE_DIVISOR, growth.spare / 2) / growth.growers;
    size_t faded = (size_t)((double)growth.reserve * RESERVE_MEMORY / (RESERVE_MEMORY + elapsed));
    size_t expected = growth.reserve ? (size_t)((double)growth.bytes * RESERVE_HORIZON / elapsed) : 0;
    return larger(smaller(larger(larger(faded, expected), least), most), 1);
}
