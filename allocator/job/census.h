/* Asks the kernel what a job's members cannot tell. Any member does it, for all, and gives the job's warning if it
 * finds the job over its limit.
 *
 * A look is quick. It finds who has died or been stopped, and makes the claims of the unmanaged members. A census also
 * walks the page tables, to find how much the members share, and reads what else is charged to the cgroup. */
#pragma once

#include "allocator/job/job.h"
#include "os/thread.h"

/* The state that one thread needs to take looks and censuses. */
struct census {
    struct membership *membership;
    bool thorough; /* a census, as against a look */
    /* This member cannot read /proc, so its census learns little. It keeps a schedule of its own, and leaves the job's
     * turns to members that can. */
    bool blind;
    _Atomic uint64_t next_blind_census;
    struct os_thread thread;
};

/* If true, it is the caller's turn, and it must call census_take. `is_short`: memory is short, so a full census is
 * worth taking. */
bool census_is_due(struct census *census, struct membership *membership, bool is_short);
/* Opens files. `apart`: on a thread with descriptors of its own, as other threads are running. */
void census_take(struct census *census, bool apart);
/* Nanoseconds until the next look is due. Never 0. */
uint64_t census_pause(const struct job *job);
/* Whether a look has long been due, so that no member seems to be watching. */
bool census_is_neglected(const struct job *job);

/* Clears the rows of those that have called exit and been reaped. Opens nothing. `pid_space` is the caller's. */
void census_sweep(struct job *job, uint64_t pid_space);
