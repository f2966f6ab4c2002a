/* Passes a call on to the kernel, which must never meet an evicted page. */
#pragma once

#include "shim/calls/call.h"

/* Pins the call's memory, makes it so that a signal can interrupt it, and releases the pins. */
long call_pass(struct task *task, struct call *call);
/* For a call that memstretch cannot live beside: stands down first. `deed` is as for stand_down. */
long call_pass_unmanaged(struct task *task, struct call *call, const char *deed);
/* Only pins. */
void call_pin(struct task *task, const struct call *call);
