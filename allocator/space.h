/* The managed address space, as a whole: its start, its turning tight and its end. The folders below are its parts, and
 * each keeps its own state behind its own header. base/gate.h says how they are locked.
 *
 * Unless its header says otherwise, a part runs in signal handlers, on memstretch's own stacks or threads, and touches
 * the program's memory only where that cannot fault. */
#pragma once

#include "allocator/base/config.h"
#include "allocator/tables/span.h"

/* Outside the gate. */
/* At start-up, once the process has joined its job. */
void space_init(const struct space_config *config);
/* Makes the first claim on the job's limit. */
void space_claim(void);
/* Makes room for the main stack to fill this span, which it may then do unseen. */
void space_expect_stack(struct span span);
/* A roomy process claims all that it has mapped. If its only thread is about to sleep for long, it can touch no more,
 * so this lowers the claim to what it holds. True if so: call space_claim before the program runs again. Opens a file.
 */
bool space_rest(void);
/* Turns tight now. `beside_program`: from a thread of our own. */
void space_tighten(bool beside_program);
/* Brings every page back, and manages nothing from then on. */
void space_abandon(void);
/* For a process that is ending. Its threads may still fault meanwhile, outside the job's count. */
void space_leave_job(void);

/* With the gate alone. */
/* Opens what a process may soon be unable to open. False if it is not ready to turn tight. */
bool space_open_files(void);
/* For a task that shares the memory but not the descriptors. `brief`: it is about to exec, and needs no file opened. */
void space_add_descriptor_table(bool brief);
void space_remove_descriptor_table(void);
