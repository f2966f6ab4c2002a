/* Makes the threads of a parked process wait (adaptive/load_control.h). A thread waits only just after a fault, when it
 * holds no lock of ours, and never for long. To the kernel it is an ordinary sleep, which any signal ends. */
#pragma once

#include "shim/task/task.h"

void park_after_fault(struct task *task);
/* For a signal that is about to reach a handler of the program's. */
void park_note_signal(struct task *task, int number);
