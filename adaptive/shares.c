#include "adaptive/shares.h"

/* Claims move in steps of this share of the capacity, so that they are not renewed for every page. */
#define STEP_DIVISOR 128
#define LEAST_STEP ((size_t)256 << 10)
#define MOST_STEP ((size_t)16 << 20)
/* Each pass brings the level closer from below, and a near miss is harmless. */
#define LEVEL_PASSES 4
/* A reserve holds this many nanoseconds of growth, which is about what the others need to evict as much again. */
#define RESERVE_HORIZON 1e8
/* Collectors grow in bursts, so a reserve that is not used fades only over this many nanoseconds. */
#define RESERVE_MEMORY 2e9
/* As shares of the limit, for all the growers together: the most, the first, and the least that is reserved. */
#define MOST_RESERVE_DIVISOR 4
#define FIRST_RESERVE_DIVISOR 8
#define LEAST_RESERVE_DIVISOR 32
/* No process grows by more than this before it is next looked at. */
#define LARGEST_SURPRISE ((size_t)64 << 20)

static size_t less(size_t a, size_t b)
{
    return a > b ? a - b : 0;
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* What each running process could have if all took their due, the asker being hungry. */
static size_t find_level(const struct shares *shares)
{
    size_t level = 0;
    for (int pass = 0; pass < LEVEL_PASSES; pass++) {
        size_t taken = 0, sharers = 1;
        for (size_t i = 0; i < shares->count; i++) {
            struct share other = shares->at(shares, i);
            if (other.mood == MOOD_IDLE)
                taken += smaller(other.least, other.claim);
            else if (other.mood == MOOD_FIXED || (other.mood == MOOD_CONTENT && other.claim < level))
                taken += other.claim;
            else if (other.mood != MOOD_ABSENT)
                sharers++;
        }
        size_t next = less(shares->capacity, taken) / sharers;
        if (next <= level)
            break;
        level = next;
    }
    return level;
}

struct survey {
    size_t claims, idle_spare, surplus;
    bool any_hungry, any_starved;
};

static struct survey survey_others(const struct shares *shares, size_t level)
{
    struct survey survey = {0};
    for (size_t i = 0; i < shares->count; i++) {
        struct share other = shares->at(shares, i);
        survey.claims += other.claim;
        if (other.mood == MOOD_IDLE)
            survey.idle_spare += less(other.claim, other.least);
        else if (other.mood >= MOOD_CONTENT)
            survey.surplus += less(other.claim, larger(level, other.least));
        survey.any_hungry |= other.mood == MOOD_HUNGRY;
        survey.any_starved |= other.mood == MOOD_HUNGRY && other.claim < level - level / 8;
    }
    return survey;
}

struct verdict shares_decide(const struct shares *shares, struct share own, size_t wanted)
{
    size_t step = smaller(larger(shares->capacity / STEP_DIVISOR, LEAST_STEP), MOST_STEP), level = find_level(shares);
    struct survey others = survey_others(shares, level);
    size_t most = less(shares->capacity, others.claims), coming = others.idle_spare + others.surplus;
    /* A giver keeps a few steps free, and gives more as they are taken. */
    size_t giving = smaller(own.claim, less(most, 4 * step));
    /* Copying a shared page takes memory with no change of claim, so one that keeps an overdrawn claim must wait. */
    bool overdrawn = most + step < own.claim;
    if (own.mood == MOOD_IDLE)
        most = others.any_hungry ? giving : smaller(most, own.claim);
    else if (others.any_starved && own.claim > level)
        most = others.idle_spare >= step ? smaller(most, own.claim) : larger(giving, smaller(most, level));
    else if (most < own.claim && own.claim <= level && most + coming >= own.claim)
        most = own.claim;
    size_t allowance = larger(smaller(wanted + step, most), own.least);
    return (struct verdict){
        .allowance = allowance,
        .others = others.claims,
        .refused = most < wanted + step,
        .had_better_wait = coming >= step && ((most < wanted && (wanted < level / 2 || most < own.least)) ||
                                              (overdrawn && most >= own.claim)),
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
