/* LeakSanitizer takes a block for reachable if any writable segment of any library holds its address. Our tables hold
 * the first address of each mapping, which is often a block's too, so a real leak would go unreported. */
#pragma once

#include "shim/calls/call.h"

/* Marks our data as read-only in the loaded program headers, so that it is not searched. It stays writable. This is
 * done only if the program's malloc is not ours, which is so under every leak checker. At start-up, before the
 * guard. */
void leak_checkers_hide_our_data(bool heap_is_ours);

/* LeakSanitizer stops the threads from a child that shares their memory, and reads their registers with ptrace. A
 * thread in our handler would show our registers and stack: pointers that the program holds would be missed, and the
 * dead part of its stack searched. After a ptrace call that succeeded, this puts the program's registers in the answer.
 */
void leak_checkers_correct_registers(const struct call *call);
