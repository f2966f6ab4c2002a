/* Follows which locks each thread holds, and ends the process if it takes them out of order. Only the checked build
 * calls these. Safe in a signal handler. */
#pragma once

#include <stdbool.h>

enum lock_rank {
#define RANK(name, description) RANK_##name,
#include "os/lock_order.def"
#undef RANK
    LOCK_RANKS
};

/* Comes before the wait for the lock, so that a wrong order is reported even if it would deadlock. */
void os_rank_take(enum lock_rank rank);
void os_rank_drop(enum lock_rank rank);
void os_rank_require(enum lock_rank rank);
void os_ranks_require_none(void);
/* In the child of a fork, which holds what the forking thread did. */
void os_ranks_inherit(int parent_tid);
