/* The figures of a whole job. */
#pragma once

#include "allocator/job/figures.h"

struct job_totals {
    uint64_t first_pid, processes, limit_bytes, peak_bytes, needed_peak_bytes;
    struct figures sum; /* over the members, living and departed */
};

struct job;

/* Takes no lock, so it also serves a reader outside the job. */
struct job_totals totals_of_job(const struct job *job);
