/* Gets the process inside its allowance, by evicting pages and shrinking the cache in the order that
 * adaptive/room_policy.h gives. Both are called inside the gate, and may drop the lock. */
#pragma once

#include "allocator/pages/workspace.h"

/* One step towards having `aside` bytes of the allowance to spare. False when there is no need or no way. */
bool shrink_once(struct workspace *workspace, size_t aside);
/* All the steps, lowering the claim as it goes. */
void shrink_to_fit(struct workspace *workspace, size_t aside);
