/* Evicts, but does not scan all the open pages again and again when none of them can go. Inside the gate. */
#pragma once

#include "allocator/pages/workspace.h"

/* False if nothing could be evicted. May drop the lock. */
bool scan_evict(struct workspace *workspace);

/* What the last scan found, if it could evict nothing; else zeros. */
struct stuck {
    size_t open_pages, pinned_pages;
};

struct stuck scan_stuck(void);
