/* The job's one warning about its limit: whether it is due, and which process and cause it names. Any member may give
 * it, from any thread that has the program's descriptors. Takes no lock. */
#pragma once

#include "allocator/job/job.h"

/* True for only one caller in the job, which then gives the warning. Never true for one that has closed its stderr. */
bool excess_take_turn(struct job *job);
/* Prints the warning if a member with another stderr has held it back. Called when waiting for children, and at the
 * end. */
void excess_relay(struct job *job);
/* Warns that the job is going over its limit because of this member. */
void excess_blame(struct job *job, const struct member *row);

/* The most that the job's limit has been. One that follows a cgroup may fall faster than pages can be evicted. */
size_t excess_highest_limit(const struct job *job);
/* Whether the last census found the job over `limit`, or the caller's group over its own. */
bool excess_was_measured(const struct membership *membership, size_t limit);
/* If so, warns, and names the member that has the most that it cannot give back. */
void excess_review(const struct membership *membership, size_t limit);

/* Whether one process with this peak, as the kernel records it, was surely over the limit. */
bool excess_in_peak(const struct membership *membership, size_t peak_bytes);
/* Warns that a child has had such a peak. `row` is the one that it had, or NULL. */
void excess_blame_child(struct job *job, const struct member *row, int pid);

/* For a member that has just turned unmanaged. If no managed one is left to see the job go over, says so now. */
void excess_mention_if_unwatched(const struct membership *membership, const struct member *row);
