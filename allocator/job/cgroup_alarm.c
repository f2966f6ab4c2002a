#include "allocator/job/cgroup_alarm.h"

#include "os/sys.h"
#include "os/thread.h"

#include <time.h>

/* The cgroup is read before its margin could be gone, but within these bounds. */
#define LEAST_INTERVAL (4 * MILLISECOND)
#define MOST_INTERVAL (10 * MILLISECOND)
/* A cgroup that stays in its margin rings again only when it has grown by this share of that. */
#define STEP_DIVISOR 8

static struct os_fd stat_file;

void cgroup_alarm_open(const struct job *job)
{
    if (job->cgroup_share && !os_fd_is_open(&stat_file))
        os_cgroup_open_stat(&job->cgroup, &stat_file);
}

bool cgroup_alarm_rings(struct job *job)
{
    if (!os_fd_is_open(&stat_file))
        return false;
    struct cgroup_alarm *alarm = &job->cgroup_alarm;
    size_t margin = os_cgroup_margin(job->cgroup.limit_bytes);
    uint64_t interval = size_min(size_max(margin / FASTEST_BYTES_A_NANOSECOND, LEAST_INTERVAL), MOST_INTERVAL);
    struct os_cgroup_usage usage = {.kernel_bytes = alarm->kernel_bytes};
    if (!job_take_turn(&alarm->next_reading, os_nanoseconds(CLOCK_MONOTONIC), interval) ||
        os_cgroup_reread_usage(&job->cgroup, stat_file.number, &usage) < 0)
        return false;
    bool rings = usage.held_bytes + margin > job->cgroup.limit_bytes &&
                 usage.held_bytes > alarm->lowest_bytes + margin / STEP_DIVISOR;
    if (rings || usage.held_bytes < alarm->lowest_bytes)
        alarm->lowest_bytes = usage.held_bytes;
    return rings;
}
