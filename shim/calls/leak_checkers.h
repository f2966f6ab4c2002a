/* Keeps our handlers from misleading a leak checker. */
#pragma once

#include "shim/calls/call.h"

/* LeakSanitizer stops the threads from a child that shares their memory, and reads their registers with ptrace. A
 * thread in our handler would show our registers and stack: pointers that the program holds would be missed, and the
 * dead part of its stack searched. After a ptrace call that succeeded, this puts the program's registers in the answer.
 */
void leak_checkers_correct_registers(const struct call *call);
