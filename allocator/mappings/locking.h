/* The mlock family. Locked memory is left to the kernel, so it never reaches the disk. */
#pragma once

#include <stdbool.h>

/* Outside the gate, with the kernel's arguments and result. */
long locking_call(long number, const long arguments[6]);
/* Whether the program has ever made one of these calls. Takes no lock. */
bool locking_was_tried(void);

/* With the gate alone. Whether mlockall(MCL_FUTURE) is in force. */
bool locking_covers_future(void);
void locking_after_fork(void);
