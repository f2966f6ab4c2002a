/* Takes a batch of cold pages away: choose, freeze, compress, store, close, release. A frame is released only once the
 * page's copy is in the store. Called inside the gate, and drops the lock. */
#pragma once

#include "allocator/pages/workspace.h"

/* Returns the number of pages evicted, or 0 if a whole scan found none. */
size_t evict_batch(struct workspace *workspace);
/* Evicts up to a batch of the given pages, cold or not, and returns how many. */
size_t evict_pages(struct workspace *workspace, const uintptr_t *addresses, size_t count);
/* How many neighbouring pages have lately left together, on average. */
size_t evict_run_pages(void);
