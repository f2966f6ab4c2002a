#include "allocator/job/budget.h"

#include "allocator/job/cgroup_alarm.h"
#include "os/sys.h"

#include <time.h>

/* A process stays hungry for this long after a refusal. */
#define HUNGER (60 * MILLISECOND)
#define BELL_INTERVAL (4 * MILLISECOND)
/* A new process takes memory before it can claim any, so this much is kept free while there may be one. */
#define HEADROOM_DIVISOR 48
#define LEAST_HEADROOM (3 * MIB / 2)
#define MOST_HEADROOM (32 * MIB)

/* This much of any claim is margins and our own tables, so the credit for a member never covers it. */
#define LEAST_PRIVATE (768 * KIB)

struct view {
    struct shares shares;
    const struct membership *membership;
    int group; /* 0 for the whole job */
    uint64_t now;
};

static bool is_hungry(const struct member *row, uint64_t now)
{
    return row->state <= MEMBER_TIGHT && row->refused_at + HUNGER > now;
}

static struct share share_at(const struct shares *shares, size_t index)
{
    const struct view *view = (const struct view *)shares;
    const struct member *row = &view->membership->job->members[index];
    if (!row->token || row == view->membership->row || (view->group && row->group != view->group))
        return (struct share){0};
    struct share share = {row->claim, row->least, row->idle ? MOOD_IDLE : MOOD_CONTENT};
    if (row->contender.parked && row->state == MEMBER_TIGHT && !row->stopped)
        share.mood = MOOD_PARKED;
    else if (is_hungry(row, view->now) && !row->stopped)
        share.mood = MOOD_HUNGRY;
    else if (row->state == MEMBER_LEAVING)
        share = (struct share){share.claim, 0, MOOD_IDLE};
    else if (row->state == MEMBER_UNMANAGED || row->stopped || !row->has_steward)
        share.mood = MOOD_FIXED;
    return share;
}

size_t budget_limit(const struct budget *budget)
{
    return job_limit_of(&budget->membership);
}

size_t budget_capacity(const struct budget *budget)
{
    size_t limit = budget->membership.job->limit, credit = job_credit(budget->membership.job);
    size_t headroom = size_min(size_max(limit / HEADROOM_DIVISOR, LEAST_HEADROOM), MOST_HEADROOM);
    return budget->has_company ? size_minus(limit + credit, headroom) : limit;
}

static struct verdict decide(const struct budget *budget, struct share own, size_t wanted, uint64_t now)
{
    const struct membership *membership = &budget->membership;
    const struct job *job = membership->job;
    struct view view = {{budget_capacity(budget), job->rows, share_at}, membership, 0, now};
    struct verdict verdict = shares_decide(&view.shares, own, wanted);
    if (membership->group) {
        view.group = membership->group;
        view.shares.capacity = membership->ceiling;
        struct verdict inner = shares_decide(&view.shares, own, wanted);
        verdict = inner.allowance < verdict.allowance ? inner : verdict;
    }
    /* The credit for shared pages applies to the job as a whole. No single process may exceed the limit on it. */
    size_t most = membership->row->contender.parked ? own.least : size_max(budget_limit(budget), own.least);
    verdict.refused |= verdict.allowance > most;
    verdict.had_better_wait &= !membership->row->contender.parked;
    verdict.allowance = size_min(verdict.allowance, most);
    return verdict;
}

static void ask_for_memory(struct budget *budget, uint64_t now)
{
    struct job *job = budget->membership.job;
    budget->membership.row->refused_at = now;
    if (budget->has_company && now > job->last_bell + BELL_INTERVAL) {
        job->last_bell = now;
        job_ring(job);
    }
}

struct verdict budget_negotiate(struct budget *budget, struct ask ask)
{
    struct membership *membership = &budget->membership;
    /* A fork's child has lost its row if the parent died before either could name it. */
    if (membership->row->token != membership->token)
        job_join(membership, SIZE_MAX);
    struct member *row = membership->row;
    if (row->descriptor != membership->file.number)
        job_show_life(membership);
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
    if (budget->refused)
        census_sweep(membership->job, row->pid_space);
    budget->has_company = budget->expects_company || job_count_members(membership->job) > 1;
    row->least = ask.least;
    if (ask.for_a_fault)
        row->idle = false;
    struct share own = {row->claim, ask.least, row->idle ? MOOD_IDLE : MOOD_CONTENT};
    struct verdict verdict = decide(budget, own, ask.wanted, now);
    if (verdict.allowance > own.claim && (!ask.all_or_nothing || verdict.allowance >= ask.wanted)) {
        /* Publish the claim, then decide again. If two members race for the same free memory, at least one of them sees
         * the other's claim the second time. */
        size_t first = verdict.allowance;
        row->claim = first;
        verdict = decide(budget, own, ask.wanted, now);
        verdict.allowance = size_min(verdict.allowance, first);
        row->claim = size_max(verdict.allowance, own.claim);
    }
    budget->allowance = size_min(verdict.allowance, row->claim);
    budget->refused = verdict.refused;
    if (verdict.refused && ask.for_a_fault && !row->contender.parked)
        ask_for_memory(budget, now);
    return verdict;
}

void budget_settle(struct budget *budget, size_t used_bytes)
{
    struct member *row = budget->membership.row;
    size_t claim = size_max(budget->allowance, used_bytes);
    if (row->claim == claim || row->token != budget->membership.token)
        return;
    if (claim < row->claim)
        budget_unshare(budget, size_minus(row->shared, size_minus(claim, LEAST_PRIVATE)));
    row->claim = claim;
}

void budget_unshare(struct budget *budget, size_t bytes)
{
    struct member *row = budget->membership.row;
    bytes = size_min(bytes, row->shared);
    if (bytes) {
        row->shared = size_minus(row->shared, bytes);
        budget->membership.job->spent += bytes;
    }
}

bool budget_needs_watching(const struct budget *budget)
{
    struct job *job = budget->membership.job;
    FOR_EACH_MEMBER (row, job)
        if (row->state == MEMBER_UNMANAGED || (row->grows_unseen && budget->has_company))
            return true;
    return job->cgroup_share != 0;
}

bool budget_wants_census(struct budget *budget)
{
    struct job *job = budget->membership.job;
    bool is_short = job->cgroup_share || (budget->has_company && (budget->refused || job_credit(job)));
    if (budget->counting || (!is_short && !budget_needs_watching(budget)))
        return false;
    if (cgroup_alarm_rings(job))
        budget_hasten_census(budget);
    budget->counting = census_is_due(&budget->census, &budget->membership, is_short);
    return budget->counting;
}

void budget_hasten_census(struct budget *budget)
{
    budget->membership.job->next_census = budget->membership.job->steady_until = budget->census.next_blind_census = 0;
}

static size_t sum_claims(const struct job *job)
{
    size_t claims = 0;
    for (unsigned i = 0; i < job->rows; i++)
        claims += job->members[i].token ? job->members[i].claim : 0;
    return claims;
}

bool budget_is_hopeless(const struct budget *budget)
{
    struct job *job = budget->membership.job;
    size_t least = 0;
    FOR_EACH_MEMBER (row, job)
        least += row->least;
    return job->warned && least > job->limit + job_credit(job) && job->measured_bytes > job->limit;
}

bool budget_is_crowded(const struct budget *budget)
{
    return sum_claims(budget->membership.job) > budget_limit(budget) / 2;
}

size_t budget_excess(const struct budget *budget)
{
    const struct job *job = budget->membership.job;
    size_t claims = sum_claims(job);
    return size_max(size_minus(claims, job->limit + (budget->has_company ? job_credit(job) : 0)),
                    size_minus(budget->membership.row->claim, budget_limit(budget)));
}

bool budget_is_contested(const struct budget *budget)
{
    const struct job *job = budget->membership.job;
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
    for (const struct member *row = job->members; row < job->members + job->rows; row++)
        if (row->token && row != budget->membership.row && is_hungry(row, now))
            return true;
    return budget_excess(budget) > 0;
}

void budget_note_peaks(struct budget *budget)
{
    struct job *job = budget->membership.job;
    size_t resident = 0, needed = 0, credit = budget->has_company ? job_credit(job) : 0;
    for (const struct member *row = job->members; row < job->members + job->rows; row++) {
        if (row->token && row->state != MEMBER_LEAVING) {
            resident += row->figures.resident_bytes;
            needed += row->figures.needed_bytes;
        }
    }
    const struct figures *own = &budget->membership.row->figures;
    /* The credit lags behind forks and exits, so this sum may be too high. Cap it at the limit, and leave it to a
     * census to show that the members together went over. */
    resident = size_min(size_minus(resident, credit), job->limit);
    job_note_peak(job, size_max(resident, own->resident_bytes),
                  size_max(size_minus(needed, credit), own->needed_bytes));
}
