/* What Slurm's variables say of the memory that a job has been allocated on this machine. No system call. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct allocation {
    uint64_t bytes; /* for all the tasks here; 0 if it is not known */
    uint64_t tasks; /* that `srun` has started here, each with a memstretch of its own; at least 1 */
};

/* Whether a "NAME=value" entry is one that allocation_read looks at. */
bool allocation_uses(const char *entry);
struct allocation allocation_read(char *const *environment);
