/* The malloc family, on a private copy of jemalloc. Its mappings reach the space like any others, through the guard.
 * Where the program has an allocator of its own in a library, calls go on to that one, so that a pointer from its other
 * functions (mallocx, say) is freed by the right heap. It runs as the program's code, outside our handlers, so it takes
 * none of our locks. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* True if the heap is ours. */
bool heap_start(void);

struct heap_table {
// NOLINTNEXTLINE(bugprone-macro-parentheses): these are parts of a declaration
#define FUNCTION(result, name, parameters, arguments) result(*name) parameters;
#include "allocator/heap/heap.def"
#undef FUNCTION
};

/* Lets `wrap` put functions of its own into `entries`, in front of the `real` ones. The exported functions jump to
 * them. Call it before heap_start. A heap that is not wrapped pays nothing for this. */
typedef void heap_wrapper(struct heap_table *entries, const struct heap_table *real);
void heap_wrap(heap_wrapper *wrap);

struct heap_function {
    const char *name;
    void *address;
};

/* The exported functions, up to one with no name. */
extern const struct heap_function heap_functions[];
