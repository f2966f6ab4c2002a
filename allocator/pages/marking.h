/* Changes how evicted pages are closed: by a marker (engine/markers.h), or by their protection. All calls are made
 * inside the gate. */
#pragma once

#include "allocator/tables/region_map.h"

/* Whether a thread of the program is to close its next batch by markers. */
bool marking_choose(bool is_solo);
/* The last such answer. */
bool marking_is_in_use(void);
/* A fault amid pages that are closed by protection splits their mapping, and so would the next. This gives markers to
 * the evicted pages on both sides of an open run. */
void marking_spread_from(const struct region *region, struct span run);
/* Markers end the splits between evicted and open pages, but keep those from untouched ones. So when splits run short,
 * this marks every evicted page, and gives up if that is not enough. */
void marking_spare_splits(void);
/* Closes pages by their protection from now on, and the marked ones too as far as the kernel allows. */
void marking_give_up(void);
