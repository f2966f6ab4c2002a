/* Load control against a simulated job, of up to 256 processes on up to 128 processors. Its clock is made up. */
#include "adaptive/load_control.h"
#include "tests/random.h"

#include <criterion/criterion.h>
#include <string.h>

#define MEGA ((size_t)1 << 20)
#define MOST_PROCESSES 256
#define TICK_SECONDS 0.02
#define TICK_NANOSECONDS 20000000
#define MOVING_BYTES_A_SECOND 2e8
/* A process that has no room at all still gets this much done, and a parked one this much. */
#define THRASHING_SPEED 0.03
#define PARKED_SPEED 0.004

struct process {
    struct contender contender;
    size_t bytes, working_set;
    double work_seconds, done_seconds;
    double moving_seconds; /* to bring its memory back */
    bool is_blocked;       /* asleep, spinning, stopped or dead */
    unsigned parked_ticks, longest_wait_ticks;
};

static struct simulation {
    struct contenders contenders;
    struct load_control control;
    bool is_controlled;
    double lead_seconds; /* if not 0, a process spins once it is this far ahead of the slowest */
    uint64_t now;
    unsigned parked_ticks;
    struct process processes[MOST_PROCESSES];
} job;

#define FOR_EACH_LIVING(each)                                                                              \
    for (struct process * (each) = job.processes; (each) < job.processes + job.contenders.count; (each)++) \
        if ((each)->done_seconds < (each)->work_seconds)

static struct contender *contender_at(const struct contenders *contenders, size_t index)
{
    (void)contenders;
    struct process *process = &job.processes[index];
    return process->done_seconds < process->work_seconds ? &process->contender : NULL;
}

/* Each process has 256 MiB, of which it works on half, and the room holds `fitting` such working sets. */
static void start(size_t processes, size_t processors, double fitting, bool is_controlled)
{
    memset(&job, 0, sizeof job);
    job.contenders = (struct contenders){(size_t)(fitting * 128 * MEGA), processors, processes, contender_at};
    job.is_controlled = is_controlled;
    job.now = 1000 * (uint64_t)TICK_NANOSECONDS;
    for (size_t i = 0; i < processes; i++)
        job.processes[i] = (struct process){.bytes = 256 * MEGA, .working_set = 128 * MEGA, .work_seconds = 10};
}

static double least(double first, double second)
{
    return first < second ? first : second;
}

static void spin_if_ahead(void)
{
    double slowest = 1e9;
    FOR_EACH_LIVING (each)
        slowest = least(slowest, each->done_seconds);
    FOR_EACH_LIVING (each)
        each->is_blocked = each->done_seconds > slowest + job.lead_seconds;
}

/* The runners have equal shares of the room and of the processors. */
static void run_for_a_tick(struct process *process, size_t runners)
{
    double share = (double)job.contenders.room_bytes / (double)runners;
    double fit = least(share / (double)process->working_set, 1);
    double speed = THRASHING_SPEED + (1 - THRASHING_SPEED) * fit * fit * fit * fit * fit * fit;
    double seconds = TICK_SECONDS * least((double)job.contenders.processors / (double)runners, 1);
    double moving = least(process->moving_seconds, seconds);
    process->moving_seconds -= moving;
    process->done_seconds += (seconds - moving) * speed;
    struct contender *own = &process->contender;
    own->held_bytes = (size_t)least(share, (double)process->bytes);
    own->progressed_at = job.now;
    own->effort.elapsed += TICK_NANOSECONDS;
    own->effort.thrashing += (uint64_t)(TICK_NANOSECONDS * (1 - speed));
    own->effort.work += (uint64_t)((seconds - moving) * speed * 1e9);
}

static void wait_for_a_tick(struct process *process)
{
    process->moving_seconds += 2 * (double)process->contender.held_bytes / MOVING_BYTES_A_SECOND;
    process->contender.held_bytes = 0;
    process->done_seconds += process->is_blocked ? 0 : TICK_SECONDS * PARKED_SPEED;
    job.parked_ticks++;
    if (++process->parked_ticks > process->longest_wait_ticks)
        process->longest_wait_ticks = process->parked_ticks;
}

/* Returns the number of processes that have work left. */
static size_t tick(void)
{
    size_t living = 0, runners = 0;
    job.now += TICK_NANOSECONDS;
    if (job.lead_seconds)
        spin_if_ahead();
    FOR_EACH_LIVING (each) {
        living++;
        runners += !each->contender.parked && !each->is_blocked;
    }
    FOR_EACH_LIVING (each) {
        each->contender.wanted_bytes = each->bytes;
        each->parked_ticks *= each->contender.parked;
        if (each->contender.parked)
            wait_for_a_tick(each);
        else if (!each->is_blocked)
            run_for_a_tick(each, runners);
    }
    if (job.is_controlled)
        load_control_review(&job.control, &job.contenders, job.now);
    return living;
}

static double seconds_to_finish(void)
{
    unsigned ticks = 0;
    while (tick())
        cr_assert_lt(++ticks, 1000000, "the job does not finish");
    return ticks * TICK_SECONDS;
}

static size_t count_parked(void)
{
    size_t parked = 0;
    FOR_EACH_LIVING (each)
        parked += each->contender.parked;
    return parked;
}

static void run_until_some_are_parked(void)
{
    for (int ticks = 0; !count_parked(); ticks++)
        cr_assert(tick() && ticks < 100, "nobody is parked");
}

Test(load_control, a_crowd_runs_about_as_fast_as_those_that_fit)
{
    static const struct {
        size_t processes, processors, fitting;
    } crowds[] = {{2, 1, 1},   {2, 2, 1},    {8, 2, 4},      {32, 2, 4},     {16, 16, 4},
                  {64, 8, 16}, {64, 64, 20}, {256, 128, 16}, {256, 128, 64}, {256, 32, 100}};
    for (size_t i = 0; i < sizeof crowds / sizeof *crowds; i++) {
        size_t processes = crowds[i].processes, processors = crowds[i].processors, fitting = crowds[i].fitting;
        start(processes, processors, (double)fitting, true);
        double best = 10.0 * (double)processes / least((double)processors, (double)fitting);
        double taken = seconds_to_finish();
        cr_expect(taken < 2 * best && job.parked_ticks, "%zu on %zu, of which %zu fit: %.1f times the best", processes,
                  processors, fitting, taken / best);
    }
}

Test(load_control, thrashing_is_far_slower)
{
    start(8, 2, 4, false);
    double thrashing = seconds_to_finish();
    start(8, 2, 4, true);
    cr_expect_lt(seconds_to_finish(), thrashing / 5);
}

Test(load_control, a_job_whose_working_sets_fit_is_left_alone)
{
    for (size_t processes = 1; processes <= MOST_PROCESSES; processes *= 4) {
        start(processes, 8, (double)processes, true);
        seconds_to_finish();
        cr_expect_eq(job.parked_ticks, 0, "%zu processes", processes);
    }
}

Test(load_control, a_lone_large_process_is_not_parked_for_small_ones)
{
    start(4, 4, 0.5, true);
    for (size_t i = 1; i < 4; i++)
        job.processes[i].bytes = job.processes[i].working_set = MEGA;
    seconds_to_finish();
    cr_expect_eq(job.parked_ticks, 0);
}

Test(load_control, runners_that_stall_give_up_their_seats)
{
    start(8, 2, 2, true);
    run_until_some_are_parked();
    size_t parked = count_parked();
    FOR_EACH_LIVING (each)
        each->is_blocked = !each->contender.parked;
    for (int ticks = 0; ticks < STALL_NANOSECONDS / TICK_NANOSECONDS + 2; ticks++)
        tick();
    cr_expect_lt(count_parked(), parked);
}

Test(load_control, processes_that_never_end_take_turns)
{
    start(6, 2, 2, true);
    FOR_EACH_LIVING (each)
        each->work_seconds = 1e6;
    for (int ticks = 0; ticks < 20000; ticks++)
        tick();
    FOR_EACH_LIVING (each) {
        cr_expect(each->longest_wait_ticks > 0 && each->longest_wait_ticks < 2500, "%u", each->longest_wait_ticks);
        cr_expect_gt(each->done_seconds, 20000 * TICK_SECONDS * 2 / 6 / 2);
    }
}

Test(load_control, ranks_that_spin_at_a_barrier_lose_little)
{
    for (size_t ranks = 2; ranks <= 128; ranks *= 4) {
        double seconds[2];
        for (int is_controlled = 0; is_controlled < 2; is_controlled++) {
            start(ranks, ranks, 0.7 * (double)ranks, is_controlled);
            job.lead_seconds = 0.01;
            seconds[is_controlled] = seconds_to_finish();
        }
        cr_expect_lt(seconds[true], 1.3 * seconds[false], "%zu ranks: %.2f", ranks, seconds[true] / seconds[false]);
    }
}

Test(load_control, an_exempt_process_runs)
{
    start(8, 2, 2, true);
    run_until_some_are_parked();
    FOR_EACH_LIVING (each)
        each->contender.exempt_until = UINT64_MAX;
    tick();
    cr_expect_eq(count_parked(), 0);
}

Test(load_control, a_review_by_another_clock_leaves_nobody_parked)
{
    start(8, 2, 2, true);
    run_until_some_are_parked();
    load_control_review(&job.control, &job.contenders, job.now + 100000 * (uint64_t)TICK_NANOSECONDS);
    tick();
    cr_expect_eq(count_parked(), 0);
}

Test(load_control, a_review_that_died_halfway_leaves_nobody_parked)
{
    start(2, 2, 2, true);
    job.processes[0].contender.parked = true;
    tick();
    cr_expect_eq(count_parked(), 0);
}

/* Processes of all sizes sleep, wake and end at random. */
Test(load_control, nobody_waits_unless_another_has_lately_made_progress)
{
    unsigned parked_ticks = 0;
    for (uint64_t seed = 0; seed < 40; seed++) {
        uint64_t state = seed;
        start(2 + random_below(&state, 40), 1 + random_below(&state, 16), 1 + (double)random_below(&state, 8), true);
        FOR_EACH_LIVING (each) {
            each->bytes = (1 + random_below(&state, 400)) * MEGA;
            each->working_set = each->bytes / (1 + random_below(&state, 3));
            each->work_seconds = 1 + (double)random_below(&state, 10);
        }
        uint64_t progressed_at = job.now;
        for (int ticks = 0; ticks < 3000 && tick(); ticks++) {
            FOR_EACH_LIVING (each) {
                if (!each->contender.parked && each->contender.since + STALL_NANOSECONDS >= job.now)
                    progressed_at = job.now; /* it has just been admitted */
                if (each->contender.progressed_at > progressed_at)
                    progressed_at = each->contender.progressed_at;
                each->is_blocked ^= random_below(&state, 100) == 0;
            }
            cr_assert(!count_parked() || job.now <= progressed_at + STALL_NANOSECONDS, "seed %lu", seed);
        }
        parked_ticks += job.parked_ticks;
    }
    cr_expect_gt(parked_ticks, 0);
}
