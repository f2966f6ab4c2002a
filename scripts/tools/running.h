/* Finds the user's running jobs through /proc. It copies each job's shared file, and neither signals, locks nor maps
 * anything of theirs. */
#pragma once

#include "allocator/job/job.h"
#include "shim/stats/stats_dump.h"

#include <sys/types.h>

struct running_process {
    int pid; /* as seen from here */
    const struct member *row;
    struct figures figures; /* the row's, with the resident size as the kernel has it now */
    uint64_t peak_bytes, cpu_nanoseconds;
    char command[STATS_COMMAND_BYTES];
};

struct running_job {
    struct running_job *next;
    ino_t file;
    size_t process_count;
    struct running_process *processes;
    struct job job;
};

/* In the order of their lowest pids. `strangers` counts the processes of jobs whose layout is of another version. */
struct running_job *running_jobs_find(size_t *strangers);
void running_jobs_free(struct running_job *jobs);
/* NULL if no job has it. `job` may be NULL. */
const struct running_process *running_process_find(const struct running_job *jobs, int pid, const struct job **job);
