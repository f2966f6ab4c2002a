/* While the evictor has nothing to evict, it brings in the window that a sweep will need next. All calls are made
 * inside the gate. */
#pragma once

#include "allocator/pages/workspace.h"
#include "allocator/tables/span.h"

/* For each window of stored pages. If it continues a sweep, asks the thread for the next. */
void read_ahead_follow(struct span window, bool writing);
/* If the page is in a span that the thread has not got to, withdraws that request and returns it. Else empty. */
struct span read_ahead_withdraw(uintptr_t page);
/* For the thread. False if there was no request. May drop the lock. */
bool read_ahead_step(struct workspace *workspace);
