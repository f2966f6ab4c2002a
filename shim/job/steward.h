/* The steward: a thread of ours that gives memory back to the job while the program sleeps or merely computes. Only a
 * process that holds a fair part of a limit that it shares has one. The evictor, which works ahead of the faults on an
 * idle processor, comes and goes by the same calls, and so does the lookout (lookout.h). */
#pragma once

#include "shim/task/task.h"

/* Starts it, if it is needed and not running. Called from our handlers, with no lock held. */
void steward_consider(struct task *task);
/* Stops our threads until the matching steward_recall. It is for calls that need the process to have no other thread,
 * or that every thread must make. */
void steward_dismiss(void);
/* Starts them again. If that has happened too often lately, it is left to the next fault or call that may wait. */
void steward_recall(struct task *task);
void steward_after_fork(void);
