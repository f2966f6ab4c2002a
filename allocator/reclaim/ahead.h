/* The evictor: a thread that evicts ahead of need on an idle processor (the paper's future work), so that a fault finds
 * room and only has to bring its pages in. When it falls behind, faults evict for themselves. With time to spare it
 * reads ahead (fault/read_ahead.h). */
#pragma once

#include "allocator/pages/workspace.h"

#include <stdatomic.h>

/* Returns whether there was any. */
typedef bool other_work(struct workspace *workspace);

/* Outside the gate. Whether the space evicts enough to give the thread work; and the thread's loop. To end that, set
 * `*stopping` and call ahead_wake. */
bool ahead_is_wanted(void);
void ahead_run(atomic_uint *stopping, other_work *read_ahead);
void ahead_wake(void);

/* Inside the gate. Wakes the thread if the room that it keeps free is running out. */
void ahead_consider(void);
/* Whether it is waiting for work; and a call to look for some. */
bool ahead_is_idle(void);
void ahead_call(void);
bool ahead_has_run(void);
void ahead_after_fork(void);
