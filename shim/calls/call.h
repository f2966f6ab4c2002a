/* A trapped system call, and the handlers of calls.def. All of them run in our signal handler, outside the gate. */
#pragma once

#include "shim/task/copy.h"
#include "shim/task/process.h"

struct call {
    long number;
    long arguments[6];
};

/* Makes the call with nothing pinned, and lets no signal interrupt it. */
static inline long call_make(const struct call *call)
{
    return os_syscall_with(call->number, call->arguments);
}

/* Returns the call's result, or CALL_AGAIN. It may change the arguments. */
typedef long call_handler(struct task *task, struct call *call);

#define CALL(number, handler) call_handler handler;
#include "shim/calls/calls.def"
#undef CALL
