#include "adaptive/load_control.h"

#include "adaptive/arithmetic.h"

#define SECOND ((uint64_t)1000000000)

/* Parking a smaller process would free too little. */
#define LEAST_WANTED ((size_t)4 << 20)
/* Thrashing is judged over this long. It starts load control at this share of the runners' time. */
#define RECENT_WINDOW (SECOND / 5)
#define THRASHING_SHARE 0.25
/* Parking gains nothing unless the runners other than the largest hold this share of the room. */
#define GAIN_DIVISOR 8
/* What a runner that has room is expected to achieve, as a share of a plain run's speed. */
#define EXPECTED_SPEED 0.85
/* A process that waits beside an idle processor is given a try if the runners thrash less than this. */
#define CALM_SHARE 0.1
/* Pauses that double with each failure in a row stay between these. */
#define LEAST_PAUSE SECOND
#define MOST_PAUSE (64 * SECOND)
/* Memory moves out or in at about this many bytes a nanosecond. */
#define MOVING_SPEED 0.2
/* A slice lasts this long at least, and this many times as long as moving the runner out. In a long queue the wait is
 * long in any case, so the slice grows with each that waits for a seat, and more runners end within theirs. */
#define LEAST_SLICE (8 * SECOND)
#define SLICE_A_WAITER (2 * SECOND)
#define MOST_QUEUE_SLICE (60 * SECOND)
#define MOVES_A_SLICE 5
/* The payoff is judged over this long, plus the time to move the whole room. It must reach this share of the work that
 * the job did while it thrashed. */
#define PAYOFF_WINDOW (3 * SECOND / 2)
#define LEAST_PAYOFF 0.8
/* Runners that all stall this soon after a parking are taken to need the parked process. */
#define DEPENDENCE_HORIZON SECOND
/* Load control ends once no process has waited for this long. */
#define LINGERING (3 * SECOND)
/* The runners count as growing for this long after the largest of them did. */
#define GROWTH_MEMORY SECOND

struct review {
    struct load_control *control;
    const struct contenders *contenders;
    uint64_t now;
    bool any_stalled; /* since the last review */

    /* count_contenders keeps these up. */
    size_t runners, waiters;
    size_t wanted_bytes, held_bytes, most_held_bytes; /* of the runners */
    size_t expected_bytes;                            /* the same, once they have grown */
    struct contender *oldest, *youngest, *next;       /* two runners, and the one that has waited longest */
};

#define FOR_EACH_CONTENDER(each, review)                                    \
    for (size_t index_ = 0; index_ < (review)->contenders->count; index_++) \
        for (struct contender * (each) = (review)->contenders->at((review)->contenders, index_); (each); (each) = NULL)

static uint64_t doubled(uint64_t pause)
{
    return smaller(larger(2 * pause, LEAST_PAUSE), MOST_PAUSE);
}

static uint64_t moving_time(size_t bytes)
{
    return (uint64_t)((double)bytes / MOVING_SPEED);
}

static void add_effort(struct effort *sum, struct effort now, struct effort before)
{
    sum->elapsed += minus(now.elapsed, before.elapsed);
    sum->thrashing += minus(now.thrashing, before.thrashing);
    sum->work += minus(now.work, before.work);
}

static double thrashing_share(const struct effort_window *window)
{
    return (double)window->sum.thrashing / (double)larger(window->sum.elapsed, 1);
}

static double work_rate(const struct effort_window *window, uint64_t now)
{
    return (double)window->sum.work / (double)larger(now - window->start, 1);
}

/* Takes in what one process has published since the last review. */
static void observe(struct review *review, struct contender *each)
{
    struct load_control *control = review->control;
    struct effort effort = each->effort;
    add_effort(&control->recent.sum, effort, each->counted);
    add_effort(&control->payoff.sum, effort, each->counted);
    each->counted = effort;
    bool has_other_clock = each->progressed_at > review->now + SECOND;
    if (review->now < each->exempt_until || each->wanted_bytes < LEAST_WANTED || has_other_clock) {
        each->parked = false;
        each->since = 0;
    } else if (!each->parked && review->now > larger(each->progressed_at, each->since) + STALL_NANOSECONDS) {
        review->any_stalled |= each->since != 0;
        each->since = 0;
    } else if (!each->since) {
        each->since = review->now;
    }
    if (each->since && each->wanted_bytes > control->largest_bytes + control->largest_bytes / 16) {
        control->largest_bytes = each->wanted_bytes;
        control->largest_at = review->now;
    }
}

/* The processes of a job tend to be alike, so each may grow as large as the largest, which may itself be growing. */
static size_t expected_bytes(const struct review *review, const struct contender *each)
{
    const struct load_control *control = review->control;
    bool is_growing = review->now < control->largest_at + GROWTH_MEMORY;
    return larger(each->wanted_bytes, is_growing ? 2 * control->largest_bytes : control->largest_bytes);
}

static void count_contenders(struct review *review)
{
    *review = (struct review){.control = review->control,
                              .contenders = review->contenders,
                              .now = review->now,
                              .any_stalled = review->any_stalled};
    FOR_EACH_CONTENDER (each, review) {
        if (each->parked) {
            review->waiters++;
            review->next = review->next && review->next->since <= each->since ? review->next : each;
        } else if (each->since) {
            review->runners++;
            review->wanted_bytes += each->wanted_bytes;
            review->expected_bytes += expected_bytes(review, each);
            review->held_bytes += each->held_bytes;
            review->most_held_bytes = larger(review->most_held_bytes, each->held_bytes);
            review->oldest = review->oldest && review->oldest->since <= each->since ? review->oldest : each;
            review->youngest = review->youngest && review->youngest->since > each->since ? review->youngest : each;
        }
    }
}

static void set_parked(struct review *review, struct contender *each, bool parked)
{
    each->parked = parked;
    each->since = review->now;
    review->control->recent = (struct effort_window){.start = review->now};
    count_contenders(review);
}

/* Whether one runner fewer, at the expected speed, would get more done. An idle processor is a high price. */
static bool is_thrashing(const struct review *review)
{
    const struct effort_window *recent = &review->control->recent;
    if (review->runners < 2 || review->now < recent->start + RECENT_WINDOW ||
        review->wanted_bytes <= review->contenders->room_bytes)
        return false;
    double share = thrashing_share(recent);
    size_t busy = smaller(review->runners, review->contenders->processors);
    size_t busy_after = smaller(review->runners - 1, review->contenders->processors);
    return share > THRASHING_SHARE && (double)busy * (1 - share) < (double)busy_after * EXPECTED_SPEED &&
           review->held_bytes - review->most_held_bytes > review->contenders->room_bytes / GAIN_DIVISOR;
}

/* More runners than processors gain little, so those are let run only if they will still fit once they have grown. */
static bool would_fit(const struct review *review, size_t runners, size_t wanted, size_t expected)
{
    return (runners > review->contenders->processors ? expected : wanted) <= review->contenders->room_bytes;
}

/* Parks the youngest runners until the rest fit, or only `fewest` are left. */
static void park_surplus(struct review *review, size_t fewest)
{
    while (review->runners > fewest &&
           !would_fit(review, review->runners, review->wanted_bytes, review->expected_bytes))
        set_parked(review, review->youngest, true);
    review->control->seats = larger(review->runners, 1);
    review->control->parked_at = review->now;
}

/* A working set may be far smaller than all that its process has, so the runners are cut in steps. */
static void relieve(struct review *review)
{
    struct load_control *control = review->control;
    size_t processors = review->contenders->processors;
    size_t fewest = review->runners > processors ? processors : (review->runners + 1) / 2;
    park_surplus(review, control->calm_seats && control->calm_seats < review->runners ? control->calm_seats : fewest);
    control->calm_seats = 0;
    control->extra_seat_pause = doubled(control->extra_seat_pause);
    control->extra_seat_at = review->now + control->extra_seat_pause;
}

static void begin(struct review *review)
{
    struct load_control *control = review->control;
    control->work_rate_before = work_rate(&control->recent, review->now);
    control->payoff = (struct effort_window){.start = review->now};
    control->extra_seat_pause = 0;
    relieve(review);
}

static void give_up(struct review *review)
{
    struct load_control *control = review->control;
    while (review->next)
        set_parked(review, review->next, false);
    control->seats = control->calm_seats = 0;
    control->retry_pause = doubled(control->retry_pause);
    control->retry_at = review->now + control->retry_pause;
}

static bool does_harm(struct review *review)
{
    struct load_control *control = review->control;
    if (review->waiters && !review->runners && review->any_stalled &&
        review->now < control->parked_at + DEPENDENCE_HORIZON)
        return true;
    if (review->now < control->payoff.start + PAYOFF_WINDOW + moving_time(review->contenders->room_bytes))
        return false;
    if (review->waiters && work_rate(&control->payoff, review->now) < LEAST_PAYOFF * control->work_rate_before)
        return true;
    control->payoff = (struct effort_window){.start = review->now};
    control->retry_pause /= 2;
    return false;
}

static bool next_would_fit(const struct review *review)
{
    return would_fit(review, review->runners + 1, review->wanted_bytes + review->next->wanted_bytes,
                     review->expected_bytes + expected_bytes(review, review->next));
}

/* While processors are idle and the runners are calm, more may fit than their sizes suggest. */
static void add_seats_if_calm(struct review *review)
{
    struct load_control *control = review->control;
    size_t processors = review->contenders->processors;
    if (!review->waiters || control->seats >= processors || review->now < control->extra_seat_at ||
        review->now < control->recent.start + RECENT_WINDOW || thrashing_share(&control->recent) > CALM_SHARE)
        return;
    control->calm_seats = control->seats;
    control->seats = smaller(control->seats + larger(control->seats / 4, 1), processors);
    control->extra_seat_at = review->now + LEAST_PAUSE;
}

static void fill_seats(struct review *review)
{
    struct load_control *control = review->control;
    while (review->next && (review->runners < control->seats || next_would_fit(review))) {
        set_parked(review, review->next, false);
        control->seats = larger(control->seats, review->runners);
    }
}

static void rotate(struct review *review)
{
    if (!review->next || !review->oldest)
        return;
    struct contender *leaving = review->oldest, *coming = review->next;
    uint64_t for_queue = smaller(LEAST_SLICE + SLICE_A_WAITER * review->waiters / review->runners, MOST_QUEUE_SLICE);
    uint64_t slice = larger(for_queue, MOVES_A_SLICE * moving_time(leaving->held_bytes));
    if (review->now < larger(leaving->since, coming->since) + slice)
        return;
    set_parked(review, leaving, true);
    set_parked(review, coming, false);
}

static void keep_control(struct review *review)
{
    struct load_control *control = review->control;
    size_t processors = review->contenders->processors;
    if (is_thrashing(review))
        relieve(review);
    else if (review->runners > processors && review->wanted_bytes > review->contenders->room_bytes)
        park_surplus(review, processors);
    add_seats_if_calm(review);
    fill_seats(review);
    rotate(review);
    if (!review->waiters && review->now > control->needed_at + LINGERING)
        *control = (struct load_control){.recent = {.start = review->now}};
}

void load_control_review(struct load_control *control, const struct contenders *contenders, uint64_t now)
{
    struct review review = {.control = control, .contenders = contenders, .now = now};
    /* Processes in different time namespaces disagree on the time. Starting anew lets all that are parked go. */
    if (now < control->recent.start)
        *control = (struct load_control){.recent = {.start = now}};
    FOR_EACH_CONTENDER (each, &review)
        observe(&review, each);
    count_contenders(&review);
    /* A review that was killed halfway may have parked a process before it set the seats. */
    if (control->seats ? does_harm(&review) : review.waiters != 0)
        give_up(&review);
    else if (control->seats)
        keep_control(&review);
    else if (now >= control->retry_at && is_thrashing(&review))
        begin(&review);
    if (now >= control->recent.start + RECENT_WINDOW)
        control->recent = (struct effort_window){.start = now};
    control->parked_count = review.waiters;
    control->needed_at = review.waiters ? now : control->needed_at;
}
