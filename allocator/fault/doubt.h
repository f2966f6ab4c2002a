/* Tells the program's own faults from those that we caused on a page which has since been opened. tests/model/ checks
 * this rule.
 *
 * A fault is judged some time after it happened. If its page is open by then, another thread may have opened it
 * meanwhile, or the program may really have done something wrong. So the thread records a doubt, under the lock, and
 * runs the instruction again. Whatever changes the page's state or its mapping withdraws the doubt. If the same fault
 * comes while the doubt still stands, the page has been as it is now since before that access, so we did not cause
 * it. */
#pragma once

#include "allocator/pages/threads.h"

/* Inside the gate, for a fault that needs no page. True if it is the program's own; else run the instruction again. */
bool doubt_is_confirmed(struct thread_record *thread, struct fault fault);
