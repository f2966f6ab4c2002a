/* Which neighbours a fault brings in, by the advice of adaptive/fault_around.h, fault_blocks.h and fault_clusters.h.
 * Inside the gate. */
#pragma once

#include "allocator/fault/load.h"

/* Also completes the demand. The span may reach past the region. */
struct span window_for(const struct region *region, struct demand *demand);
