/* For when the kernel has run out of mappings: evicts pages until half of our splits are gone, and gets by with that
 * many from then on. Both are called inside the gate, and may drop the lock. */
#pragma once

#include "allocator/pages/workspace.h"

/* False if there are none to spare. */
bool shed_splits(struct workspace *workspace);
/* For a change of mappings that has failed with ENOMEM. True if it is worth making again. */
bool shed_for_mapping(void);
