/* The lookout: a thread of ours that takes looks (census.h) while the job has an unmanaged member, so that an excess is
 * noticed even if every managed process is small, or asleep. It leaves the process's memory alone, and ends with the
 * last unmanaged member.
 *
 * A program may count its threads, so only three kinds of process get one: those that have several threads anyway,
 * those whose vfork has started an unmanaged program, and those that wait for a child while nobody else is looking. */
#pragma once

#include "shim/task/task.h"

/* Starts it, if a member has turned unmanaged and this process is of the first two kinds. Takes its own lock. */
void lookout_consider(struct task *task);
/* For the child of a vfork that is about to exec an unmanaged program. */
void lookout_expect(void);
/* For a process of the third kind. */
void lookout_stand_in(struct task *task);

/* Like the steward's functions of the same names, which call these. */
void lookout_dismiss(void);
void lookout_recall(void);
void lookout_after_fork(void);
