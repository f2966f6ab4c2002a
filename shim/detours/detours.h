/* While a process is roomy and has one thread, nothing can be evicted under a system call, so the trap is pure cost. A
 * place in libc that has trapped often is then patched to jump to a stub in our own code, which is let through. The
 * stub jumps back to the trapping instruction whenever that no longer holds, or the call names a descriptor that may be
 * ours. All of this runs in our handlers. */
#pragma once

#include "shim/task/frame.h"

/* Counts a trap of a call that needs nothing but pinning, and whose only descriptor, if any, is its first argument. */
void detours_note(const struct context *context, long number, bool has_descriptor);
/* Turns the detours on or off, before the program resumes. */
void detours_update(void);
/* Moves a program that a signal found in a stub to the same point in libc. */
void detours_leave(struct context *context);
