/* The steward's work: it gives memory back when other members of the job need it, on a thread beside the program's. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

/* The thread's loop. To end it, set `*stopping`, wake it, and ring the job's bell. */
void tend_run(atomic_uint *stopping, bool (*program_is_idle)(void));
