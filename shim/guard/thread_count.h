/* Sandboxes and runtimes check in /proc that they have no thread but their own. So ours step aside for each call by
 * which the program looks at its `task`, `stat` or `status` there. */
#pragma once

#include "shim/calls/call.h"

/* Makes a trapped call through its handler, with no thread of ours if it would show them. `by_name`: the call names
 * one of those files. */
long thread_count_keep_true(struct task *task, struct call *call, call_handler *handler, bool by_name);
/* Whether the descriptor may be one of those files. Takes no lock. */
bool thread_count_may_be_in(int descriptor);
