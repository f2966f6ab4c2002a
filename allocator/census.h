/* Asks the kernel what a job's members cannot tell: who has died or been stopped, how much they share, what the
 * unmanaged ones hold, and what else is charged to the cgroup. Any member takes it, for all. */
#pragma once

#include "allocator/job.h"

/* Opens files, and takes some 30 KiB of stack. `pid_space` is the caller's. */
void census_take(struct job *job, uint64_t pid_space);
/* Clears the rows of those that have called exit and been reaped. Opens nothing. */
void census_sweep(struct job *job, uint64_t pid_space);
