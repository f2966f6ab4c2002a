#include "shim/job/lookout.h"

#include "allocator/base/mode.h"
#include "allocator/job/member.h"
#include "os/thread.h"
#include "shim/task/process.h"

static struct {
    struct os_lock lock;
    struct os_thread thread;
    unsigned dismissals;
    atomic_uint stopping;
    atomic_uint seen_serial; /* the job's unmanaged_serial when it was last considered */
    atomic_bool expected;
    bool watching; /* under the lock; the thread may take a moment longer to end */
} lookout;

/* Decides under the lock, so that when a member turns unmanaged just now, either this thread stays or `start` sees that
 * a new one is needed. */
static bool stays(void)
{
    if (lookout.stopping)
        return false;
    os_lock(&lookout.lock, RANK_LOOKOUT);
    bool watching = lookout.watching = member_needs_lookout();
    os_unlock(&lookout.lock);
    return watching;
}

static void run(void *unused)
{
    (void)unused;
    while (stays())
        member_look_out(&lookout.stopping);
}

static void start(const struct task *task)
{
    if (!task->in_process || task->has_own_descriptors || space_is_abandoned() || !member_needs_lookout())
        return;
    os_lock(&lookout.lock, RANK_LOOKOUT);
    if (lookout.dismissals) {
        lookout.expected = true; /* try again after the recall */
    } else if (!lookout.watching) {
        os_thread_join(&lookout.thread);
        lookout.stopping = 0;
        lookout.watching = os_thread_start(&lookout.thread, run, NULL) == 0;
        process.has_lookout = lookout.watching;
    }
    os_unlock(&lookout.lock);
}

/* For a lookout that has ended by itself. */
static void note_end(void)
{
    os_lock(&lookout.lock, RANK_LOOKOUT);
    if (!lookout.watching && !lookout.dismissals) {
        os_thread_join(&lookout.thread);
        process.has_lookout = false;
    }
    os_unlock(&lookout.lock);
}

void lookout_consider(struct task *task)
{
    if (process.has_lookout && !lookout.thread.tid && task->in_process)
        note_end();
    unsigned serial = member_unmanaged_serial();
    if ((serial == lookout.seen_serial && !lookout.expected) || !task->in_process || task->has_own_descriptors)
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
    if (member_sees_neglect())
        start(task);
}

void lookout_dismiss(void)
{
    os_lock(&lookout.lock, RANK_LOOKOUT);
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
    process.has_lookout = false;
}

void lookout_recall(void)
{
    os_lock(&lookout.lock, RANK_LOOKOUT);
    lookout.dismissals--;
    lookout.seen_serial = 0;
    os_unlock(&lookout.lock);
}

void lookout_after_fork(void)
{
    lookout.lock = (struct os_lock){0};
    lookout.dismissals = 0;
    lookout.expected = lookout.watching = false;
    process.has_lookout = false;
    os_thread_forget(&lookout.thread);
    member_forget_lookout();
}
