/* What a process says as it ends, by exit or by a signal, and its leaving the job. Runs in our handlers, with no lock
 * held. */
#pragma once

#include "shim/task/task.h"

/* If the process then fails, a line names the setting that would have allowed it. */
void last_words_note_refused_io_uring(void);
/* The first thread to call this decides how the process ends, as it would have in a plain run. Others give way. */
void last_words_say(struct task *task, bool has_failed);
/* If another thread is ending the process, waits for that. */
void last_words_give_way(const struct task *task);
