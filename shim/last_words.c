#include "shim/last_words.h"

#include "shim/io_uring.h"
#include "shim/process.h"
#include "shim/stats.h"

void last_words_say(bool has_failed)
{
    if (has_failed)
        io_uring_explain_failure();
    stats_report();
    space_leave_job(&process.space);
}
