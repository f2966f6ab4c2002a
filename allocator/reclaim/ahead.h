/* The evictor: a thread that evicts ahead of need on an idle processor (the paper's future work), so that a fault finds
 * room and only has to bring its pages in. Faults never wait for it: when it falls behind, they evict for themselves.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

/* Outside the gate. Whether the space evicts enough to give the thread work; and the thread's loop. To end that, set
 * `*stopping` and call ahead_wake. */
bool ahead_is_wanted(void);
void ahead_run(atomic_uint *stopping);
void ahead_wake(void);

/* Inside the gate. Wakes the thread if the room that it keeps free is running out. */
void ahead_consider(void);
bool ahead_has_run(void);
void ahead_after_fork(void);
