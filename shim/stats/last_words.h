/* What a process says as it ends, by exit or by a signal, and its leaving the job. Runs in our handlers, with no lock
 * held. */
#pragma once

#include <stdbool.h>

void last_words_say(bool has_failed);
