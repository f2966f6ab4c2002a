/* Moves a parked process's memory to swap in the order of its addresses, so that it leaves and returns in long runs.
 * All calls are made inside the gate. */
#pragma once

#include "allocator/pages/workspace.h"
#include "allocator/tables/page_table.h"

/* Moves the next run of pages. False when the process is not parked, or all have gone. May drop the lock. */
bool move_out_step(struct workspace *workspace);
/* Whether the page left that way, and has not been back since. */
bool move_out_took(const struct page *page);
void move_out_after_fork(void);
