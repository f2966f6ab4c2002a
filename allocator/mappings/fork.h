/* New processes. Both sides of a fork keep their own bytes, and the job has room for the child before it exists. All
 * calls need the gate alone. */
#pragma once

/* For a process that shares the memory until it execs. May drop the lock. */
void fork_expect_company(void);
/* May drop the lock. */
void fork_prepare(void);
/* `result` is that of the system call. */
void fork_finish(long result);
