#include "shim/job/lookout.h"

#include "shim/task/process.h"

static struct {
    struct os_lock lock; /* taken after the steward's, and with no other */
    struct os_thread thread;
    struct census census;
    unsigned dismissals;
    atomic_uint stopping;
    atomic_uint seen_serial; /* the job's unmanaged_serial when it was last considered */
    atomic_bool expected;
    bool watching; /* under the lock; the thread may take a moment longer to end */
} lookout;

/* With the lock, so that a member that turns unmanaged just now finds the lookout either staying or gone. */
static bool stays(struct job *job)
{
    if (lookout.stopping)
        return false;
    os_lock(&lookout.lock);
    bool watching = lookout.watching = job_has_unmanaged(job) && !process.space.budget.membership.row->has_steward;
    os_unlock(&lookout.lock);
    return watching;
}

static void run(void *unused)
{
    (void)unused;
    struct membership *membership = &process.space.budget.membership;
    while (stays(membership->job)) {
        if (census_is_due(&lookout.census, membership, false))
            census_take(&lookout.census, true);
        os_wait(&lookout.stopping, 0, census_pause(membership->job));
    }
}

static void start(const struct task *task)
{
    struct membership *membership = &process.space.budget.membership;
    if (!task->in_process || task->guest || process.space.abandoned || membership->row->has_steward ||
        !job_has_unmanaged(membership->job))
        return;
    os_lock(&lookout.lock);
    if (!lookout.watching && !lookout.dismissals) {
        os_thread_join(&lookout.thread);
        lookout.stopping = 0;
        lookout.watching = os_thread_start(&lookout.thread, run, NULL) == 0;
    }
    os_unlock(&lookout.lock);
}

void lookout_consider(struct task *task)
{
    unsigned serial = process.space.budget.membership.job->unmanaged_serial;
    if ((serial == lookout.seen_serial && !lookout.expected) || !task->in_process || task->guest)
        return;
    lookout.seen_serial = serial;
    if (atomic_exchange(&lookout.expected, false) || process.running > 1)
        start(task);
}

void lookout_expect(void)
{
    lookout.expected = true;
}

void lookout_stand_in(struct task *task)
{
    if (census_is_neglected(process.space.budget.membership.job))
        start(task);
}

void lookout_dismiss(void)
{
    os_lock(&lookout.lock);
    lookout.dismissals++;
    lookout.stopping = 1;
    os_unlock(&lookout.lock);
    if (!lookout.thread.last_tid)
        return;
    os_wake(&lookout.stopping);
    os_thread_join(&lookout.thread);
    /* It comes back after the recall. */
    lookout.expected = lookout.expected || lookout.watching;
    lookout.watching = false;
}

void lookout_recall(void)
{
    os_lock(&lookout.lock);
    lookout.dismissals--;
    lookout.seen_serial = 0;
    os_unlock(&lookout.lock);
}

void lookout_after_fork(void)
{
    lookout.lock = (struct os_lock){0};
    lookout.dismissals = 0;
    lookout.expected = lookout.watching = false;
    os_thread_forget(&lookout.thread);
    os_thread_forget(&lookout.census.thread);
}
