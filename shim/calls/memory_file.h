/* /proc/self/mem. A transfer on it touches the memory at the file's offset as well as its buffer. The file is
 * recognised by those offsets, which are addresses, so it does not matter how the program came by the descriptor. */
#pragma once

#include "shim/calls/call.h"

/* Pins up to `bytes` at the offset, if the call is such a transfer. */
void memory_file_pin(struct task *task, const struct call *call, size_t bytes);
