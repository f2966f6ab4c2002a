/* Our private jemalloc, under the names that the build gives its functions. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

void *jemalloc_malloc(size_t size);
void jemalloc_free(void *memory);
void *jemalloc_calloc(size_t count, size_t size);
void *jemalloc_realloc(void *memory, size_t size);
void *jemalloc_memalign(size_t alignment, size_t size);
int jemalloc_posix_memalign(void **memory, size_t alignment, size_t size);
size_t jemalloc_malloc_usable_size(void *memory);
size_t jemalloc_xallocx(void *memory, size_t size, size_t extra, int flags);
size_t jemalloc_nallocx(size_t size, int flags);
int jemalloc_mallctl(const char *name, void *old, size_t *old_size, void *wanted, size_t wanted_size);

/* What it calls to find its options. */
char *jemalloc_secure_getenv(const char *name);
ssize_t jemalloc_readlink(const char *path, char *target, size_t capacity);

/* With this option a large block starts anywhere in a page, and takes one more. Debian's 5.3.0 does not take it in its
 * option string, and other versions may not have the variable. */
extern bool jemalloc_pads_large_blocks __asm__("je_opt_cache_oblivious") __attribute__((weak, visibility("hidden")));
