#include "shim/stats/last_words.h"

#include "shim/calls/io_uring.h"
#include "shim/stats/stats.h"
#include "shim/task/process.h"

void last_words_say(bool has_failed)
{
    if (has_failed)
        io_uring_explain_failure();
    stats_report();
    space_leave_job(&process.space);
}
