/* How a process starts a job, and finds it again on the other side of an exec. None of these needs a lock. */
#pragma once

#include "allocator/job/figures.h"

#include <stdbool.h>
#include <stddef.h>

struct job_address {
    uint64_t id;
    int descriptor;                    /* of the job's file, if that is inherited; else 0 */
    int keeper_pid, keeper_descriptor; /* another process that has it open */
    size_t row;                        /* that the new program takes over */
    int group;
};

/* `share` is the part of the cgroup's limit that the job's follows, in millionths; 0 for a fixed limit. */
int joining_start_job(size_t limit, uint64_t share);
/* False if the job is gone. With `starts_group`, this process and its descendants share the lower `limit` too. */
bool joining_rejoin(struct job_address address, size_t limit, bool starts_group);

/* An exec under way, and what is needed to take it back. */
struct departure {
    struct member *row; /* NULL for a vfork's child that is to be managed: the new program makes its own */
    bool in_process;
    bool passes_descriptor;
    int state_before;
    struct label label_before;
};

/* `in_process` is false for the child of a vfork. */
struct departure joining_begin_exec(bool in_process);
/* The new program will not load the library, so it is counted from outside. False if the job has no row for it. */
bool joining_leave_management(struct departure *departure, const char *name, const char *deed);
/* After that, warns if no managed member is left to see the job go over its limit. */
void joining_mention_if_unwatched(const struct departure *departure);
/* Lets the job's descriptor survive the exec, if the new program is managed or no other process keeps the job open. */
void joining_pass_descriptor(struct departure *departure, bool is_managed);
struct job_address joining_address(const struct departure *departure);
void joining_exec_failed(const struct departure *departure);
