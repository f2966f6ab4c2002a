/* For the small programs in scenarios/. `PROGRAM NAME [ARGUMENT]` runs the SCENARIO of that name. Each runs the same
 * plainly and under the library, which it does not link. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PAGE ((size_t)4096)
#define MEGABYTE ((size_t)1 << 20)

#define SCENARIO(name)                                             \
    static void scenario_##name(void);                             \
    __attribute__((constructor)) static void register_##name(void) \
    {                                                              \
        scenario_register(#name, scenario_##name);                 \
    }                                                              \
    static void scenario_##name(void)

/* Exits with status 99 and the text of the condition. */
#define CHECK(condition) ((condition) ? (void)0 : scenario_fail(__FILE__, __LINE__, #condition))

void scenario_register(const char *name, void (*run)(void));
_Noreturn void scenario_fail(const char *file, int line, const char *condition);

/* NULL if there is none. */
extern const char *scenario_argument;

bool is_managed(void);
/* Private, anonymous and writable. */
void *map_pages(size_t size);
/* Bytes that depend on the seed and on their offset, and that compress to about a half; or not at all. */
void fill(void *memory, size_t size, uint64_t seed);
void fill_random(void *memory, size_t size, uint64_t seed);
bool holds(const void *memory, size_t size, uint64_t seed);
bool holds_random(const void *memory, size_t size, uint64_t seed);

/* The pages of the range that have a frame, by the kernel's page tables. */
size_t resident_pages(const void *memory, size_t size);
/* Fills the limit with other pages until none of the range has a frame, and fails if that does not happen. Does nothing
 * in a plain run. */
void evict(const void *memory, size_t size);
/* Fills the cache with other pages, so what was evicted before goes on to swap. Does nothing in a plain run. */
void press(void);
