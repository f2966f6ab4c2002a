/* What the shim asks of claim.c. The rest of its calls are in space_internal.h. */
#pragma once

#include "allocator/space.h"

/* Warns if the process has ever been over the limit by itself. Shared and locked memory fill with no fault of ours, so
 * the kernel's record of the peak may be the only sign. Call it with no lock held. */
void claim_review_peak(struct space *space);
