#include "shim/stats/last_words.h"

#include "allocator/job/member.h"
#include "allocator/space.h"
#include "os/message.h"
#include "os/thread.h"
#include "shim/job/environment.h"
#include "shim/stats/stats.h"
#include "shim/task/process.h"

/* How long the thread that has said the last words is given to end the process. It can fail to, if the program installs
 * a handler for the fatal signal just then. */
#define GRACE (1000 * MILLISECOND)

/* A pid, since the child of a fork has a copy of this and was not itself refused. */
static atomic_int refused_io_uring;

void last_words_note_refused_io_uring(void)
{
    refused_io_uring = process.pid;
}

void last_words_give_way(const struct task *task)
{
    if (!task->in_process || !process.ender || process.ender == task)
        return;
    while (!process.ender_has_spoken)
        os_sleep(MILLISECOND);
    os_sleep(GRACE);
}

void last_words_say(struct task *task, bool has_failed)
{
    struct task *nobody = NULL;
    if (!atomic_compare_exchange_strong(&process.ender, &nobody, task))
        last_words_give_way(task);
    if (has_failed && refused_io_uring == process.pid && os_has_stderr() && member_may_mention(TOPIC_IO_URING))
        os_warn("%s failed after it was told that io_uring is absent; if it needs that, set MEMSTRETCH_IO_URING=on, "
                "and it will run unmanaged",
                environment_program_name());
    stats_report();
    space_leave_job();
    process.ender_has_spoken = true;
}
