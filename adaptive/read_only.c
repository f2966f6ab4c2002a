#include "adaptive/read_only.h"

/* The cost of a write trap. The unit is what a won bet saves on one page, a few microseconds. */
#define TRAP_COST 3
/* The cost when a passing page stays and loses its copy: keeping that saved nothing, and a write may still trap. */
#define STAY_COST 2
/* Bounds how long a past phase of the program counts. */
#define MOST_CREDIT 1024
#define MOST_DEBT 64
/* While an account has too little credit, one bet in this many is made anyway, to see whether things have changed. */
#define EXPLORE_EVERY 32

static void add(struct read_only *policy, enum bet bet, long amount)
{
    long credit = policy->accounts[bet].credit + amount;
    policy->accounts[bet].credit = credit > MOST_CREDIT ? MOST_CREDIT : credit < -MOST_DEBT ? -MOST_DEBT : credit;
}

bool read_only_advises(struct read_only *policy, enum bet bet)
{
    return policy->accounts[bet].credit > MOST_DEBT || ++policy->accounts[bet].refusals % EXPLORE_EVERY == 0;
}

enum bet read_only_choose(struct read_only *policy, struct bet_case pages)
{
    bool saves_a_freeze = !pages.by_protection && pages.has_other_threads;
    enum bet bet = !pages.alone ? BET_PASSING : saves_a_freeze ? BET_UNWRITTEN : BET_NONE;
    return bet && read_only_advises(policy, bet) ? bet : BET_NONE;
}

void read_only_note_bet(struct read_only *policy, enum bet bet, size_t pages)
{
    add(policy, bet, (long)pages);
}

void read_only_note_write(struct read_only *policy, enum bet bet, size_t pages)
{
    add(policy, bet, -(long)pages - TRAP_COST);
}

void read_only_note_stay(struct read_only *policy)
{
    add(policy, BET_PASSING, -STAY_COST);
}
