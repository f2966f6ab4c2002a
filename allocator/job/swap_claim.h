/* MEMSTRETCH_JOB_SWAP_MAX. Each member claims the disk space of its swap file before it takes any. Like the rest of the
 * job's state, this needs no lock. */
#pragma once

#include "allocator/job/job.h"

/* Sets the row's claim, unless that is a rise which would take the job past `most`. */
bool swap_claim_set(struct job *job, struct member *row, uint64_t bytes, uint64_t most);
