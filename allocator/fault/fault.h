/* Opens pages for the program when it faults, and for the kernel before a system call. All calls are made outside the
 * gate, and all but fault_is_open in a signal handler. */
#pragma once

#include "allocator/pages/threads.h"

/* True: run the instruction again. False: the fault is the program's own. */
bool fault_serve(struct thread_record *thread, struct fault fault);
/* Opens pages for the kernel. The caller has put them in its pin set. */
void fault_open(struct span span, bool for_writing);
/* Opens all that is evicted, until the pins are released. */
void fault_open_everything(struct pin_set *pins);
/* Whether pinned pages are sure to need no opening. It takes no lock and makes no system call, so it may run as the
 * program's code, where a signal can interrupt it anywhere. */
bool fault_is_open(struct span span, bool for_writing);
