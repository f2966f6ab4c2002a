#include "shim/stats/last_words.h"

#include "allocator/job/member.h"
#include "allocator/space.h"
#include "os/message.h"
#include "shim/job/environment.h"
#include "shim/stats/stats.h"
#include "shim/task/process.h"

/* A pid, since the child of a fork has a copy of this and was not itself refused. */
static atomic_int refused_io_uring;

void last_words_note_refused_io_uring(void)
{
    refused_io_uring = process.pid;
}

void last_words_say(bool has_failed)
{
    if (has_failed && refused_io_uring == process.pid && os_has_stderr() && member_may_mention_io_uring())
        os_warn("%s failed after it was told that io_uring is absent; if it needs that, set MEMSTRETCH_IO_URING=on, "
                "and it will run unmanaged",
                environment_program_name());
    stats_report();
    space_leave_job();
}
