/* The exec itself, with all that the new program inherits put right: the mask and the ignored signals that the old one
 * believed it had, and the stack's true limit. */
#pragma once

#include "shim/calls/call.h"

/* Returns only if the exec fails, with all of that taken back. */
long exec_attempt(struct task *task, const struct call *call);
