/* Zeroed private memory for memstretch's own use, straight from the kernel. It lies far from the program's mappings,
 * so it never takes a hole that the program means to fill with MAP_FIXED, and it gets no huge pages, so only what is
 * touched is resident. Safe in a signal handler. Sizes are rounded up to pages. */
#pragma once

#include <stddef.h>

/* NULL when the kernel refuses. */
void *os_map(size_t size);
void os_unmap(void *memory, size_t size);
/* Enlarges a mapping (NULL and 0 for none yet) without copying. It may move. On failure returns NULL, and the old
 * mapping stays valid. */
void *os_grow(void *memory, size_t old_size, size_t new_size);
/* Returns the pages to the system. They read as zeros afterwards. */
void os_discard(void *memory, size_t size);
