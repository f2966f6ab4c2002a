/* Applies adaptive/load_control.h to the job's members. Any member makes the review that is due, for all, so parking
 * depends on no one process staying alive. None of these needs a lock. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

void parking_review_if_due(void);
/* Whether this process is parked; and whether any member is. */
bool parking_holds_self(void);
bool parking_holds_any(void);
/* A futex in the job's memory, which is 1 while this process is parked. */
atomic_uint *parking_futex(void);
/* Lets this process run, and keeps it from being parked for this long. */
void parking_exempt_self(uint64_t nanoseconds);
