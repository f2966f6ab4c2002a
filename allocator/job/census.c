#include "allocator/job/census.h"

#include "adaptive/shares.h"
#include "allocator/job/excess.h"
#include "allocator/job/measure.h"
#include "os/sys.h"

#include <time.h>

/* Censuses may use a 25th of one core, and looks a 12th. */
#define CENSUS_DUTY_DIVISOR 25
#define LOOK_DUTY_DIVISOR 12
/* Reading a process holds up its changes of protection. So a steady job has its censuses this many times further apart.
 * Its members share no more than that part of the limit. */
#define STEADY_PAUSE_FACTOR 6
#define STEADY_CREDIT_DIVISOR 16
#define CENSUS_INTERVAL (10 * MILLISECOND)
/* The next look comes before the job could reach its limit, but within these bounds. */
#define LEAST_LOOK_INTERVAL (2 * MILLISECOND)
#define MOST_LOOK_INTERVAL (100 * MILLISECOND)
/* If a member dies while taking a census or a look, another may start one after this long. */
#define PATIENCE (500 * MILLISECOND)
/* A member in another PID namespace cannot be looked up, so it is given this long to exit. */
#define EXIT_NANOSECONDS (200 * MILLISECOND)
#define LEAST_LIMIT (8 * MIB)

/* The job, as one member can see it. */
struct view {
    struct measure measure; /* first, for is_member */
    struct job *job;
    uint64_t pid_space; /* 0 if it is not known */
    bool has_proc;
};

/* The member's pid in the viewer's namespace, or 0. */
static int pid_in(uint64_t pid_space, const struct member *row)
{
    if (!pid_space)
        return 0;
    return row->pid_space == pid_space ? member_pid(row->token) : row->outer_space == pid_space ? row->outer_pid : 0;
}

static int readable_pid(const struct view *view, const struct member *row)
{
    return view->has_proc ? pid_in(view->pid_space, row) : 0;
}

static bool is_member(const struct measure *measure, int pid)
{
    const struct view *view = (const struct view *)measure;
    FOR_EACH_MEMBER (row, view->job)
        if (pid_in(view->pid_space, row) == pid)
            return true;
    return false;
}

/* Checks the members that have no pid in our namespace, by whether they still hold their locks on the job's file. It
 * needs the job's descriptor. */
static void call_roll(const struct membership *membership)
{
    uint64_t pid_space = membership->row->pid_space;
    FOR_EACH_MEMBER (row, membership->job) {
        uint64_t token = row->token;
        /* The kernel does not tell a process of its own locks. */
        if (row == membership->row || pid_in(pid_space, row))
            continue;
        uint64_t now = os_nanoseconds(CLOCK_BOOTTIME), excused_until = row->excused_until;
        int holder = job_find_holder(membership, row);
        if (holder == -ESRCH && now > excused_until && now > row->excused_until) {
            job_bury(membership->job, row, token);
        } else if (holder > 0 && row->token == token) {
            row->outer_space = pid_space;
            row->outer_pid = holder;
        }
    }
}

static void find_fates(const struct view *view)
{
    FOR_EACH_MEMBER (row, view->job) {
        uint64_t token = row->token;
        int pid = pid_in(view->pid_space, row);
        if (!token || !pid)
            continue;
        enum fate fate = view->has_proc                           ? measure_fate(pid, row->joined_at)
                         : os_syscall(SYS_kill, pid, 0) == -ESRCH ? FATE_GONE
                                                                  : FATE_ALIVE;
        if (fate == FATE_GONE) {
            job_bury(view->job, row, token);
            continue;
        }
        row->stopped = fate == FATE_STOPPED;
        /* An unmanaged member may close the job's file and lose its lock, so tell other namespaces that it is alive. */
        if (row->state == MEMBER_UNMANAGED)
            job_excuse(row);
    }
}

static struct measure measure_member(struct view *view, const struct member *row, int pid, bool thorough)
{
    view->measure = (struct measure){.thorough = thorough, .drift = view->job->statm_drift, .is_apart = is_member};
    if (row->state != MEMBER_UNMANAGED)
        measure_process(&view->measure, pid);
    else if (!measure_is_borrower(pid))
        measure_family(&view->measure, pid);
    return view->measure;
}

/* An unmanaged member makes no claim itself, so claim for it what it holds, plus room to grow. */
static void claim_for(struct job *job, struct member *row, size_t resident, uint64_t elapsed)
{
    struct growth growth = {.limit = job->limit,
                            .spare = size_minus(job->limit, resident),
                            .growers = 1,
                            .reserve = row->reserve,
                            .bytes = size_minus(resident, row->figures.resident_bytes),
                            .nanoseconds = elapsed};
    FOR_EACH_MEMBER (other, job) {
        growth.spare = size_minus(growth.spare, other == row ? 0 : other->least);
        growth.growers += other != row && other->state == MEMBER_UNMANAGED;
    }
    /* Its exec may have failed, or the row have passed to another, while it was measured. */
    if (row->state != MEMBER_UNMANAGED)
        return;
    row->figures.resident_bytes = row->figures.needed_bytes = resident;
    row->reserve = shares_reserve(growth);
    row->least = resident;
    row->claim = resident + row->reserve;
}

static void look(struct view *view)
{
    struct job *job = view->job;
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC), elapsed = size_minus(now, atomic_exchange(&job->last_look, now));
    size_t sum = 0;
    FOR_EACH_MEMBER (row, job) {
        int pid = readable_pid(view, row);
        size_t resident = pid ? measure_member(view, row, pid, false).resident : row->figures.resident_bytes;
        if (pid && row->state == MEMBER_UNMANAGED)
            claim_for(job, row, resident, size_max(elapsed, LEAST_LOOK_INTERVAL));
        sum += resident;
    }
    job->resident_bytes = sum;
}

static void follow_cgroup(struct job *job, size_t own_bytes, size_t own_file_bytes)
{
    struct os_cgroup_usage used;
    if (!job->cgroup_share || os_cgroup_read_usage(&job->cgroup, &used) < 0)
        return;
    job->cgroup_alarm.kernel_bytes = used.kernel_bytes;
    size_t pages = size_minus(job->cgroup.limit_bytes,
                              os_cgroup_margin(job->cgroup.limit_bytes) + size_minus(used.held_bytes, own_bytes));
    pages = pages / PAGE_BYTES * job->cgroup_share / WHOLE_SHARE;
    /* Code is charged to the cgroup that read it first, which for a shared image is often another. Counting it against
     * a small cgroup could leave a compiler half the memory that it may use. */
    size_t charged_elsewhere = size_minus(own_file_bytes, used.mapped_bytes);
    job->limit = size_min(size_max(pages * PAGE_BYTES, LEAST_LIMIT), job->nominal_limit) +
                 (job->cgroup_share == WHOLE_SHARE ? charged_elsewhere : 0);
    if (job->limit > job->highest_limit)
        job->highest_limit = atomic_load(&job->limit);
}

void census_sweep(struct job *job, uint64_t pid_space)
{
    for (struct member *row = job->members; row < job->members + job->rows; row++) {
        uint64_t token = row->token;
        if (!token || row->state != MEMBER_LEAVING || row->joined_at == UINT64_MAX)
            continue;
        if (row->pid_space == pid_space ? os_syscall(SYS_kill, member_pid(token), 0) == -ESRCH
                                        : os_nanoseconds(CLOCK_MONOTONIC) > row->left_at + EXIT_NANOSECONDS)
            job_clear_row(job, row, token);
    }
}

/* Only a tight member notices when a page that it shares since a fork is copied, so only it gets credit for those. */
static size_t credit_of(const struct member *row, const struct measure *measure)
{
    size_t counted_twice = size_minus(measure->resident, measure->charged + measure->of_files);
    return size_minus(counted_twice, row->state == MEMBER_TIGHT ? 0 : measure->others_anonymous_part);
}

/* What members that cannot be measured in full may have counted more than once. None of it is proof of an excess. */
struct uncertainty {
    size_t unseen_shared, most_unseen_shared;
    size_t closed_files, most_closed_files;
    size_t open_shared; /* the open members' part of what they share, perhaps with a closed one that counts it all */
};

static size_t uncertain_bytes(const struct uncertainty *uncertainty)
{
    return uncertainty->unseen_shared - uncertainty->most_unseen_shared + uncertainty->closed_files -
           uncertainty->most_closed_files + (uncertainty->closed_files ? uncertainty->open_shared : 0);
}

/* What a member that cannot be read has said of itself. It lowers its claim as it gives memory back, but publishes its
 * size only at its next sample. */
static size_t reported_bytes(const struct member *row)
{
    size_t resident = row->figures.resident_bytes, claim = row->claim;
    return claim ? size_min(resident, claim) : resident;
}

static struct measure count_member(struct view *view, struct member *row, bool thorough,
                                   struct uncertainty *uncertainty)
{
    int pid = readable_pid(view, row);
    bool is_managed = row->state != MEMBER_UNMANAGED;
    size_t reported = reported_bytes(row);
    struct measure measure = {.resident = reported, .charged = reported};
    if (pid) {
        measure = measure_member(view, row, pid, thorough);
        /* The credit is taken back by this figure when the row is cleared. If the member ended just now, those that
         * were read before it still earned credit for what they shared with it. */
        if (row->state != MEMBER_LEAVING && measure.resident)
            row->shared = is_managed ? measure.shared : credit_of(row, &measure);
        uncertainty->open_shared += size_minus(measure.shared, measure.others_part);
        uncertainty->closed_files += measure.closed_files;
        uncertainty->most_closed_files = size_max(uncertainty->most_closed_files, measure.closed_files);
    } else if (is_managed) {
        measure.uncertain = size_min(row->assumed_bytes, measure.charged);
        size_t shared = size_min(row->shared, measure_total(&measure));
        uncertainty->unseen_shared += shared;
        uncertainty->most_unseen_shared = size_max(uncertainty->most_unseen_shared, shared);
    } else {
        measure.uncertain = measure.charged; /* it may be in the family of another */
    }
    row->measured = measure_total(&measure);
    return measure;
}

/* Returns the sum of the members' `measured`. */
static size_t count_pages(struct view *view)
{
    struct job *job = view->job;
    size_t spent = job->spent, overlap = 0, charged = 0, of_files = 0, resident = 0, sum = 0;
    struct uncertainty uncertainty = {0};
    bool thorough = job_count_members(job) > 1;
    FOR_EACH_MEMBER (row, job) {
        struct measure measure = count_member(view, row, thorough, &uncertainty);
        overlap += credit_of(row, &measure);
        sum += measure_total(&measure);
        resident += measure.resident;
        charged += measure.charged;
        of_files += measure.of_files;
    }
    /* Without /proc we cannot see what several members share, so keep the figure that another member found. */
    if (view->has_proc || !thorough)
        job->overlap = spent + overlap;
    job->measured_bytes = size_minus(sum, uncertain_bytes(&uncertainty));
    job->overcount = size_minus(resident, job->measured_bytes);
    follow_cgroup(job, charged, of_files);
    return sum;
}

/* Memory passes from one member to another while they are read, so each counts with the lesser of two readings. One
 * that joined after the first began, or has ended since, does not count: its parent may have been read with all their
 * common pages. */
static void count_again(struct view *view, uint64_t first_began, size_t first_sum)
{
    size_t sum = 0;
    FOR_EACH_MEMBER (row, view->job) {
        int pid = readable_pid(view, row);
        struct measure measure = pid ? measure_member(view, row, pid, true) : (struct measure){0};
        if (row->joined_at > first_began)
            row->measured = 0;
        else if (pid)
            row->measured = size_min(row->measured, measure_total(&measure));
        sum += row->measured;
    }
    view->job->measured_bytes = size_minus(view->job->measured_bytes, size_minus(first_sum, sum));
}

/* Estimates the job's size: the sum from the last look, less the double counting that the last census found. */
static size_t likely_bytes(const struct job *job)
{
    return size_minus(job->resident_bytes, job->overcount);
}

static uint64_t processor_time(void)
{
    return os_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
}

static _Atomic uint64_t *next_census_of(struct census *census)
{
    return census->blind ? &census->next_blind_census : &census->membership->job->next_census;
}

/* Whether a census has little to find, until a process joins: all growth is claimed beforehand, and little is shared.
 */
static bool is_steady(struct job *job)
{
    FOR_EACH_MEMBER (row, job)
        if (row->state == MEMBER_UNMANAGED || row->grows_unseen)
            return false;
    return !job->cgroup_share && job_credit(job) < job->limit / STEADY_CREDIT_DIVISOR;
}

static void take(void *argument)
{
    struct census *census = argument;
    const struct membership *membership = census->membership;
    struct job *job = membership->job;
    struct view view = {.job = job, .pid_space = membership->row->pid_space, .has_proc = measure_is_possible()};
    uint64_t start = processor_time();
    if (!view.has_proc && !census->blind)
        job->next_census = 0; /* gives back the turn */
    census->blind = !view.has_proc;
    census_sweep(job, view.pid_space);
    find_fates(&view);
    if (!census->thorough || job_has_unmanaged(job))
        look(&view);
    uint64_t looked = processor_time();
    uint64_t safe = size_minus(job_limit_of(membership), job->resident_bytes) / FASTEST_BYTES_A_NANOSECOND;
    uint64_t pause = size_min(size_max(safe, LEAST_LOOK_INTERVAL), MOST_LOOK_INTERVAL);
    job->next_look = os_nanoseconds(CLOCK_MONOTONIC) + size_max(pause, (looked - start) * LOOK_DUTY_DIVISOR);
    /* If the job seems to be over its limit, take a census now: the peak may have passed when the next one is due. */
    census->thorough |= !job->warned && likely_bytes(job) > excess_highest_limit(job);
    if (!census->thorough)
        return;
    uint64_t began = os_nanoseconds(CLOCK_BOOTTIME);
    unsigned serial = job->serial;
    size_t sum = count_pages(&view);
    if (!job->warned && excess_was_measured(membership, job->limit))
        count_again(&view, began, sum);
    pause = size_max((processor_time() - start) * CENSUS_DUTY_DIVISOR, CENSUS_INTERVAL);
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
    job->steady_until = is_steady(job) ? now + STEADY_PAUSE_FACTOR * pause : 0;
    job->counted_serial = serial;
    *next_census_of(census) = now + pause;
}

bool census_is_due(struct census *census, struct membership *membership, bool is_short)
{
    struct job *job = membership->job;
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
    census->membership = membership;
    bool can_wait = now < job->steady_until && job->counted_serial == job->serial && is_steady(job);
    census->thorough = (is_short || job->resident_bytes > job_limit_of(membership) / 2) && !can_wait &&
                       job_take_turn(next_census_of(census), now, PATIENCE);
    return census->thorough || ((!is_short || job_has_unmanaged(job)) && job_take_turn(&job->next_look, now, PATIENCE));
}

void census_take(struct census *census, bool apart)
{
    struct job *job = census->membership->job;
    call_roll(census->membership);
    if (apart && os_thread_start_apart(&census->thread, take, census) == 0)
        os_thread_join(&census->thread);
    else
        take(census);
    if (census->thorough && job_count_members(job) > 1) {
        excess_review(census->membership, excess_highest_limit(job));
        if (job->warned)
            job_note_peak(job, job->measured_bytes, job->measured_bytes);
    }
}

uint64_t census_pause(const struct job *job)
{
    uint64_t pause = size_minus(job->next_look, os_nanoseconds(CLOCK_MONOTONIC));
    return size_min(size_max(pause, LEAST_LOOK_INTERVAL), MOST_LOOK_INTERVAL);
}

bool census_is_neglected(const struct job *job)
{
    return os_nanoseconds(CLOCK_MONOTONIC) > job->last_look + MOST_LOOK_INTERVAL;
}
