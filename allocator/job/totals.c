#include "allocator/job/totals.h"

#include "allocator/job/job.h"
#include "os/sys.h"

static void add_figures(struct figures *sum, const struct figures *more)
{
    sum->swap_bytes_written += more->swap_bytes_written;
    sum->swap_bytes_read += more->swap_bytes_read;
#define COUNTER(name) sum->counters.name += more->counters.name;
#include "allocator/job/counters.def"
#undef COUNTER
}

struct job_totals totals_of_job(const struct job *job)
{
    struct job_totals totals = {.first_pid = (uint64_t)job->first_pid,
                                .processes = job->departed_count,
                                .limit_bytes = size_max(job->limit, job->highest_limit),
                                .peak_bytes = job->peak_bytes,
                                .needed_peak_bytes = size_max(job->peak_needed_bytes, job->peak_bytes)};
    add_figures(&totals.sum, &job->departed);
    for (size_t i = 0; i < size_min(job->rows, JOB_MOST_MEMBERS); i++) {
        const struct member *row = &job->members[i];
        if (row->token && row->state != MEMBER_LEAVING) {
            totals.processes++;
            add_figures(&totals.sum, &row->figures);
        }
    }
    return totals;
}
