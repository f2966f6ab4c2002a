/* What a process says as it ends, by exit or by a signal, and its leaving the job. Runs in our handlers, with no lock
 * held. */
#pragma once

#include <stdbool.h>

/* If the process then fails, a line names the setting that would have allowed it. */
void last_words_note_refused_io_uring(void);
void last_words_say(bool has_failed);
