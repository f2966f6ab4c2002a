/* Pages that a fork has left shared. The job counts them once, so it has to hear when one is copied: they are frozen on
 * both sides, and marked PAGE_FORKED until they are written or evicted. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* With the gate alone. For a fork: returns the bytes that it will leave shared, which for a roomy space are not known.
 */
size_t sharing_begin(void);
/* With the gate alone. For a space that turns tight, in case it has forked or was forked while roomy. */
void sharing_catch_up(void);
/* Inside the gate. The store is shared too, and is copied bit by bit as pages go in and out. */
void sharing_note_store_use(size_t pages);
/* Comes before the claim falls. Cells that the store has given back free nothing while the other side has them. */
void sharing_note_store_size(void);
/* Asks the kernel whether another process still has the frame. Needs no lock. */
bool sharing_continues(uintptr_t address);
