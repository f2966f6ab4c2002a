/* Takes a batch of cold pages away: choose, freeze, compress, store, close, release. A frame is released only once the
 * page's copy is in the store. Called inside the gate, and drops the lock. */
#pragma once

#include "allocator/pages/workspace.h"

/* Returns the number of pages evicted, or 0 if a whole scan found none. */
size_t evict_batch(struct workspace *workspace);
