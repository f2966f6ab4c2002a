/* Leaves a running program to itself, for when it is about to do something that memstretch cannot live beside. Every
 * page comes back, and each thread gets the handlers, mask and stack that it believed it had. The seccomp guard
 * cannot be taken off, so it stays, and only relays the calls. */
#pragma once

#include "shim/task/task.h"

#define TRACED_DEED "is being debugged"

/* `deed` completes "the program ...". Returns CALL_AGAIN, or never: the call is repeated, with no guard or with
 * process.only_relays set. */
long stand_down(struct task *task, const char *deed);
/* For a program that starts under a guard that may only relay. */
void stand_down_at_start(const char *deed);
/* Only brings the pages back and manages none from then on; the guard stays. It warns if that leaves nobody to watch
 * the limit. Otherwise the deed is named if and when the job goes over. */
void stand_down_abandon(const char *deed);
/* Whether another thread is standing down, or a debugger has attached. If so, hold the signals and call stand_down_now.
 */
bool stand_down_is_due(const struct task *task);
_Noreturn void stand_down_now(struct task *task);
