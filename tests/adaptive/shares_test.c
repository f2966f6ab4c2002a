#include "adaptive/shares.h"

#include "tests/random.h"

#include <criterion/criterion.h>

#define MEGA ((size_t)1 << 20)
#define CAPACITY (512 * MEGA)
#define MEMBERS 6

struct model {
    struct shares shares;
    size_t asker;
    struct share members[MEMBERS];
    size_t needs[MEMBERS];
};

static struct share member_at(const struct shares *shares, size_t index)
{
    const struct model *model = (const struct model *)shares;
    return index == model->asker ? (struct share){0} : model->members[index];
}

static size_t total(const struct model *model)
{
    size_t sum = 0;
    for (size_t i = 0; i < MEMBERS; i++)
        sum += model->members[i].claim;
    return sum;
}

/* Members ask in a random order, each for a little more than it has, and take or give at once. */
static void converge(struct model *model, uint64_t seed)
{
    model->shares = (struct shares){CAPACITY, MEMBERS, member_at};
    for (int round = 0; round < 20000; round++) {
        size_t asker = model->asker = random_below(&seed, MEMBERS);
        struct share *own = &model->members[asker];
        if (own->mood <= MOOD_FIXED)
            continue;
        size_t wanted = own->claim + MEGA < model->needs[asker] ? own->claim + MEGA : model->needs[asker];
        struct verdict verdict = shares_decide(&model->shares, *own, wanted);
        cr_assert_geq(verdict.allowance, own->least);
        own->claim = verdict.allowance;
        if (own->mood != MOOD_IDLE)
            own->mood = verdict.allowance < model->needs[asker] ? MOOD_HUNGRY : MOOD_CONTENT;
        cr_assert_leq(total(model), CAPACITY);
    }
}

Test(shares, a_sleeper_gives_before_a_runner)
{
    struct model model = {
        .members = {{300 * MEGA, MEGA, MOOD_IDLE}, {200 * MEGA, MEGA, MOOD_CONTENT}, {MEGA, MEGA, MOOD_CONTENT}},
        .needs = {300 * MEGA, 200 * MEGA, 250 * MEGA},
    };
    converge(&model, 1);
    cr_expect_geq(model.members[1].claim, 200 * MEGA);
    cr_expect_geq(model.members[2].claim, 250 * MEGA);
    cr_expect_geq(model.members[0].claim, 30 * MEGA, "it gave more than was asked for");
}

Test(shares, runners_end_near_a_common_level)
{
    for (uint64_t seed = 0; seed < 30; seed++) {
        uint64_t state = seed;
        size_t fixed = random_below(&state, 100) * MEGA, modest = (1 + random_below(&state, 20)) * MEGA;
        struct model model = {.members = {{fixed, fixed, MOOD_FIXED}}, .needs = {0, modest}};
        for (size_t i = 1; i < MEMBERS; i++) {
            model.members[i] = (struct share){i == 2 ? CAPACITY - fixed - 8 * MEGA : MEGA, MEGA, MOOD_CONTENT};
            model.needs[i] = i == 1 ? modest : 2 * CAPACITY;
        }
        converge(&model, seed);
        size_t level = (CAPACITY - fixed - model.members[1].claim) / (MEMBERS - 2);
        cr_expect_geq(model.members[1].claim, modest, "seed %lu", seed);
        for (size_t i = 2; i < MEMBERS; i++)
            cr_expect_geq(model.members[i].claim, level * 3 / 4, "seed %lu", seed);
    }
}

Test(shares, nobody_waits_for_one_that_cannot_give)
{
    struct model model = {{CAPACITY, MEMBERS, member_at}, 1, {{CAPACITY - MEGA, MEGA, MOOD_FIXED}}, {0}};
    struct share own = {MEGA, MEGA, MOOD_CONTENT};
    cr_expect_not(shares_decide(&model.shares, own, 8 * MEGA).had_better_wait);
    model.members[0].mood = MOOD_IDLE;
    cr_expect(shares_decide(&model.shares, own, 8 * MEGA).had_better_wait);
}

Test(shares, a_runner_waits_for_the_memory_of_a_parked_process_in_place_of_evicting)
{
    struct model model = {{CAPACITY, MEMBERS, member_at}, 1, {{CAPACITY / 4, MEGA, MOOD_PARKED}}, {0}};
    struct share own = {CAPACITY / 4 * 3, MEGA, MOOD_CONTENT};
    cr_expect(shares_decide(&model.shares, own, own.claim + MEGA).had_better_wait);
    model.members[0].mood = MOOD_IDLE;
    cr_expect_not(shares_decide(&model.shares, own, own.claim + MEGA).had_better_wait);
}

Test(shares, a_reserve_follows_growth_and_fades)
{
    struct growth growth = {CAPACITY, CAPACITY, 1, 16 * MEGA, 8 * MEGA, 10000000};
    growth.reserve = shares_reserve(growth);
    cr_expect_eq(growth.reserve, 80 * MEGA);
    growth.bytes = 0;
    cr_expect_gt(shares_reserve(growth), 70 * MEGA);
    for (int look = 0; look < 1000; look++)
        growth.reserve = shares_reserve(growth);
    cr_expect_eq(growth.reserve, CAPACITY / 32);
}

Test(shares, reserves_leave_the_others_half_of_what_is_spare)
{
    struct growth growth = {CAPACITY, 40 * MEGA, 4, MEGA, CAPACITY, 1};
    cr_expect_eq(4 * shares_reserve(growth), 20 * MEGA);
}
