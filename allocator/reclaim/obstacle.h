/* What keeps this process from getting smaller, for the job's warning about its limit. Any member may be the one to
 * give that, so each keeps its own obstacle in its row. */
#pragma once

#include <stdbool.h>

/* These three are called inside the gate. This one looks again if much has changed. */
void obstacle_keep_fresh(void);
/* For a process that can evict no more. `pinned`: there are open pages, and none could go. */
void obstacle_warn(bool pinned);
void obstacle_after_fork(void);

/* Outside the gate. Warns if the process has ever been over the limit by itself. Shared and locked memory fill with no
 * fault of ours, so the kernel's record of the peak may be the only sign. */
void obstacle_review_peak(void);
