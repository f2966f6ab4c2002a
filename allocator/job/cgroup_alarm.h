/* Notices between two censuses that something else is filling the job's cgroup. A census of a large job may come only
 * once a second, and a neighbour can use up the margin in milliseconds. Callers serialize all calls. */
#pragma once

#include "allocator/job/job.h"

/* Keeps the cgroup's memory.stat open, if the job's limit follows a cgroup. Without it the alarm never rings. */
void cgroup_alarm_open(const struct job *job);
/* Whether the cgroup has grown into its margin, so that a census should be taken now. The members take turns to read
 * the file, so this is cheap to ask often. */
bool cgroup_alarm_rings(struct job *job);
