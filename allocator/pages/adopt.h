/* Gives states to the pages of a piece that the kernel has had to itself, and closes those that have no frame. With the
 * gate alone. */
#pragma once

#include "allocator/tables/region_map.h"

/* Reads how the kernel treats huge pages. */
void adopt_prepare(void);
/* `fresh`: it has just been mapped. Returns how many pages this has given a frame, or a negative errno if the piece
 * cannot be watched. */
int adopt_piece(const struct region *piece, bool fresh);
