/* Puts the process's figures in its row of the job and in its history, and gives the advice on thrashing. Inside the
 * gate. */
#pragma once

#include <stddef.h>

/* For a tight space, after a sample of its size. */
void publish_figures(void);
/* For a process that is ending. A roomy one has only the kernel's record of its peak to give. */
void publish_last_figures(size_t peak_bytes);
void publish_after_fork(void);
