/* Debuggers and probes. A traced process would stop at each of our signals, and its debugger would not find its evicted
 * pages. So one that a member of the job traces runs unmanaged. A tracer outside the job changes nothing, since the
 * user chose to trace memstretch too. The seccomp guard cannot be taken off, so under it tracing is refused. */
#pragma once

#include <stdbool.h>

/* At start-up: whether a process that has this library in it is tracing this one. */
bool tracing_is_from_a_job(void);
