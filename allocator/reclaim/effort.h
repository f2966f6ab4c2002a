/* Tells load control (adaptive/load_control.h) how this process is getting on. Progress means faults: a process that
 * takes none is asleep or spinning, or else has all the memory that it uses. While other members are parked, we tell
 * those cases apart by evicting a few pages at random, which only a process that is at work brings back.
 *
 * All calls are made inside the gate. */
#pragma once

#include "allocator/pages/workspace.h"

/* Counts time that went on bringing back pages for which there had been no room. */
void effort_note_thrashing(uint64_t cycles);
/* Publishes the process's effort, and makes the job's review if that is due. */
void effort_report(void);
/* Evicts the random pages, if it is time to. May drop the lock. */
void effort_probe(struct workspace *workspace);
/* Whether probes have gone unanswered, so that the process's memory is of more use to others. */
bool effort_is_stalled(void);
void effort_after_fork(void);
