/* The syscall guard. Syscall User Dispatch turns each of the program's system calls into a SIGSYS, whoever makes it.
 * Most are then made here as they stand, with their memory pinned. Those that concern what memstretch owns (mappings,
 * signals, tasks, descriptors) have a row in calls.def. */
#pragma once

#include "shim/task/process.h"

struct call {
    long number;
    long arguments[6];
};

void guard_trap(struct task *task, const siginfo_t *info);
/* Pins the call's memory, makes it so that a signal can interrupt it, and releases the pins. */
long guard_pass(struct task *task, struct call *call);
/* Only pins. */
void guard_pin(struct task *task, const struct call *call);

static inline long guard_make(const struct call *call)
{
    return os_syscall_with(call->number, call->arguments);
}

/* Copies between the program's memory and ours. False for a bad address. */
static inline bool copy_in(void *to, long from, size_t size)
{
    return frame_copy(to, (const void *)from, size);
}

static inline bool copy_out(long to, const void *from, size_t size)
{
    return frame_copy((void *)to, from, size);
}

/* Returns the call's result, or CALL_AGAIN. It may change the arguments. */
typedef long call_handler(struct task *task, struct call *call);

#define CALL(number, handler) call_handler handler;
#include "shim/calls/calls.def"
#undef CALL
