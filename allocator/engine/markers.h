/* A cheaper way for the mprotect engine to close a page, from Linux 6.13: a marker in the kernel's page table, which
 * Linux calls a guard region. One call frees the frame and closes the page, and no mapping is split. But a page cannot
 * be frozen that way, and is open from the moment that its marker goes, so open pages are marked, and marked ones
 * filled in place, only while no other thread of the program can run. The calls return 0 or a negative errno. */
#pragma once

#include "allocator/tables/span.h"

bool markers_are_available(void);
/* Throws away the frames of writable pages, and makes them fault. */
int markers_set(struct span span);
/* The pages then read as zeros, unless their protection closes them. */
int markers_clear(struct span span);
/* Opens marked pages with the given bytes. `prot` is their protection, which allows writing. */
int markers_fill(struct span span, int prot, const void *bytes);
