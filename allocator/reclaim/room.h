/* Makes room for what is about to come in. All calls are made inside the gate. They may drop the lock, and may sleep
 * while other members of the job give memory back. */
#pragma once

#include "allocator/pages/workspace.h"

/* Evicts until the process is inside its limit, counting the `admitted` pages that are about to come in. */
void room_make(struct workspace *workspace, size_t admitted);
/* The same for a change of mappings, which holds no workspace. */
void room_settle(void);
/* Keeps this much of the job's limit free beside the process's own use, evicting if need be. */
void room_set_aside(size_t bytes);
/* Counts pages that came in with no room made for them. Never drops the lock. */
void room_owe(size_t pages);
/* Whether those have come to a batch, so that it is time to settle. */
bool room_is_owed(void);
