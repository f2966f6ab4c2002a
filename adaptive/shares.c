#include "adaptive/shares.h"

/* Claims move in steps of this share of the capacity, so that they are not renewed for every page. */
#define STEP_DIVISOR 128
#define LEAST_STEP ((size_t)256 << 10)
#define MOST_STEP ((size_t)16 << 20)
/* Each pass brings the level closer from below, and a near miss is harmless. */
#define LEVEL_PASSES 4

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
