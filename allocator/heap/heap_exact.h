/* Blocks of an exact size, in slabs taken from jemalloc. Its size classes are up to a quarter apart, so a heap that is
 * mostly one awkward size, such as a database's 4 KiB page with a header, would be up to a fifth larger than under
 * glibc. A size gets slabs once it dominates the requests in this range. Only a process with one thread allocates
 * from them, as they have no per-thread cache. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#define EXACT_LEAST_BYTES 1024 /* not included */
#define EXACT_MOST_BYTES 14336

extern atomic_bool exact_in_use;

/* NULL if the size has no slabs. */
void *exact_malloc(size_t size);
bool exact_holds(const void *memory);
size_t exact_size(const void *memory);
void exact_free(void *memory);

static inline bool exact_owns(const void *memory)
{
    return __builtin_expect(atomic_load_explicit(&exact_in_use, memory_order_relaxed), 0) && exact_holds(memory);
}
