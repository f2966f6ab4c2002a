/* The syscall guard. A trap (traps/trap.h) turns each of the program's system calls into a SIGSYS, whoever makes it.
 * Most are then made as they stand, with their memory pinned. Those that concern what memstretch owns (mappings,
 * signals, tasks, descriptors) have a row in calls/calls.def. */
#pragma once

#include "shim/task/task.h"

/* Makes the trapped call, and leaves its result in the task's context. */
void guard_trap(struct task *task, const siginfo_t *info);
