/* Hands memory over between the kernel and the page table, in both directions. All calls but the last need the gate
 * alone, and those that bring pages back or turn the space tight may drop the lock. */
#pragma once

#include "allocator/tables/region_map.h"

/* Gets all that a tight space needs from the system. */
int watch_prepare(void);
bool watch_is_prepared(void);
/* Opens the files of /proc, anew in the child of a fork. */
void watch_open_files(void);
/* Turns tight, where it can. */
void watch_begin(void);
/* Turns tight if `more_bytes` of new mappings would not fit. */
void watch_expect(size_t more_bytes);

/* Gives states to the pages of a piece that the kernel has had to itself. `fresh`: it has just been mapped. */
void watch_piece(const struct region *piece, bool fresh);
/* Starts to page the code that is mapped, if code.h says so. */
void watch_code(void);
/* The reverse: brings its pages back and leaves them to the kernel. */
int watch_release(const struct region *piece);
/* Releases the span and takes it out of the regions. */
int watch_unmanage(struct span span);
/* The kernel has unmapped or replaced the span. */
void watch_forget(struct span span);

/* Outside the gate. /proc/self/mem ignores protections, so this stops managing the parts of the span whose protection
 * forbids the access. */
int watch_expose(struct span span, bool for_writing);
