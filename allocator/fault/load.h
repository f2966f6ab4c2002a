/* Opens closed pages, a run at a time: reserve, make room, fetch, decompress, install. Called inside the gate, and
 * drops the lock. */
#pragma once

#include "allocator/pages/workspace.h"
#include "allocator/tables/region_map.h"

struct demand {
    uintptr_t page; /* that faulted, or 0 */
    bool writing;
    bool alone;         /* no neighbour was asked for */
    bool for_a_call;    /* a system call is about to use every page */
    bool ahead;         /* nothing waits for the pages yet */
    bool after_parking; /* the pages left because the process was parked, not because they were cold */
    bool stored_only;   /* leaves alone what the kernel can supply by itself */
};

int load_piece(struct workspace *workspace, const struct region *piece, struct demand demand);
