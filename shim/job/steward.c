#include "shim/job/steward.h"

#include "shim/job/lookout.h"
#include "shim/task/process.h"

#include <time.h>

/* How often it looks while memory is contested, while only the cgroup or an unmanaged process can change things, and
 * while it has nothing to give. */
#define BUSY_TICK (2 * MILLISECOND)
#define WATCHING_TICK (10 * MILLISECOND)
#define SPENT_TICK (100 * MILLISECOND)
/* A program is idle once it has been in system calls, using little processor time, for this long. */
#define IDLE_AFTER (6 * MILLISECOND)
/* Smaller claims are left alone, until the job is short of memory. */
#define WORTHWHILE_DIVISOR 16
#define LEAST_WORTHWHILE (2 * MIB)

static struct {
    struct os_lock lock; /* taken before the gate */
    struct os_thread thread, evictor;
    bool evictor_considered;
    unsigned dismissals;
    atomic_uint stopping;
    size_t declined_claim; /* the claim with which it was last found not to be needed */
    uint64_t since, busy_then;
    bool idle;
} steward;

static uint64_t program_nanoseconds(void)
{
    return os_nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - os_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
}

static bool is_idle(void)
{
    bool waiting = true;
    FOR_EACH_TASK (task)
        waiting &= task->state != TASK_RUNNING || task->in_call || !task->in_process;
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC), busy = program_nanoseconds();
    if (!waiting || now > steward.since + IDLE_AFTER) {
        steward.idle = waiting && 8 * size_minus(busy, steward.busy_then) < now - steward.since;
        steward.since = now;
        steward.busy_then = busy;
    }
    return steward.idle;
}

static void run(void *unused)
{
    (void)unused;
    struct budget *budget = &process.space.budget;
    struct job *job = budget->membership.job;
    for (;;) {
        unsigned bell = job->bell;
        if (steward.stopping)
            return;
        bool contested = budget_is_contested(budget), watching = budget_needs_watching(budget);
        bool is_spent = (contested || watching) && !space_tend(&process.space, is_idle());
        uint64_t tick = is_spent ? SPENT_TICK : contested ? BUSY_TICK : watching ? WATCHING_TICK : 0;
        if (tick && job_has_unmanaged(job))
            tick = size_min(tick, census_pause(job));
        if (is_spent)
            os_wait(&steward.stopping, 0, tick);
        else
            os_wait(&job->bell, bell, tick);
    }
}

static bool is_needed(const struct budget *budget, size_t claim)
{
    size_t limit = budget_limit(budget);
    if (claim < LEAST_WORTHWHILE || (!budget->has_company && !budget->membership.job->cgroup_share))
        return false;
    return claim > limit / WORTHWHILE_DIVISOR || (budget->has_company && budget_is_crowded(budget));
}

static void run_evictor(void *unused)
{
    (void)unused;
    space_evict_ahead(&process.space, &steward.stopping);
}

static bool has_several_processors(void)
{
    uint64_t allowed[16] = {0};
    int count = 0;
    if (os_syscall(SYS_sched_getaffinity, 0, sizeof allowed, allowed) == -EINVAL)
        return true; /* more than the set holds */
    for (size_t i = 0; i < COUNT_OF(allowed); i++)
        count += __builtin_popcountll(allowed[i]);
    return count > 1;
}

static void start(struct os_thread *thread, void (*work)(void *))
{
    struct space *space = &process.space;
    space_enter_alone(space);
    /* It must open nothing itself: the number might be one that the program is about to use. */
    space_open_files(space);
    steward.stopping = 0;
    bool started = space->prepared && os_thread_start(thread, work, NULL) == 0;
    /* Before the gate opens: it tells a census not to use the program's descriptor table. */
    if (thread == &steward.thread)
        space->budget.membership.row->has_steward = started;
    space_leave_alone(space);
}

void steward_consider(struct task *task)
{
    struct space *space = &process.space;
    struct member *row = space->budget.membership.row;
    lookout_consider(task);
    size_t claim = row->claim + space->budget.has_company;
    bool considers_steward = !steward.thread.last_tid && claim != steward.declined_claim;
    bool considers_evictor = !steward.evictor_considered && space_wants_ahead(space);
    if ((!considers_steward && !considers_evictor) || !task->in_process || task->guest)
        return;
    os_lock(&steward.lock);
    bool may_start = !steward.dismissals && !space->abandoned && !space->guests;
    if (may_start && !steward.thread.last_tid) {
        steward.declined_claim = claim;
        if (is_needed(&space->budget, claim))
            start(&steward.thread, run);
    }
    if (may_start && considers_evictor && !steward.evictor_considered) {
        steward.evictor_considered = true;
        if (has_several_processors())
            start(&steward.evictor, run_evictor);
    }
    os_unlock(&steward.lock);
}

void steward_dismiss(void)
{
    struct membership *membership = &process.space.budget.membership;
    os_lock(&steward.lock);
    steward.dismissals++;
    lookout_dismiss();
    if (steward.thread.last_tid || steward.evictor.last_tid) {
        steward.stopping = 1;
        os_wake(&steward.stopping);
        job_ring(membership->job);
        space_wake_ahead(&process.space);
        os_thread_join(&steward.thread);
        os_thread_join(&steward.evictor);
        membership->row->has_steward = false;
    }
    steward.evictor_considered = false;
    os_unlock(&steward.lock);
}

void steward_recall(void)
{
    os_lock(&steward.lock);
    steward.dismissals--;
    lookout_recall();
    steward.declined_claim = 0;
    os_unlock(&steward.lock);
}

void steward_after_fork(void)
{
    steward.lock = (struct os_lock){0};
    steward.dismissals = 0;
    steward.declined_claim = 0;
    steward.evictor_considered = false;
    lookout_after_fork();
    os_thread_forget(&steward.thread);
    os_thread_forget(&steward.evictor);
}
