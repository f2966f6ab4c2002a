/* The managed mappings as the program believes them to be, in address order. Regions never overlap, and equal
 * neighbours are one region. Its size follows the number of mappings, not their length. */
#pragma once

#include "allocator/tables/span.h"

enum region_kind {
    REGION_ANONYMOUS,
    REGION_PRIVATE_FILE,
    REGION_SHARED_FILE,   /* pages are released, never copied */
    REGION_SHARED_MEMORY, /* only counted: shared memory, devices, and small files and libraries */
    REGION_CODE,          /* only counted, until mappings/watch.c makes it a private file */
    REGION_KINDS
};

enum region_flag {
    REGION_USED = 1, /* has been accessible, so it may hold data */
    REGION_LOCKED = 2,
    REGION_WIPE_ON_FORK = 4,
    REGION_DONT_FORK = 8,
    REGION_PAGED_CODE = 16,
};

struct region {
    struct span span;
    uintptr_t file_origin; /* the address that offset 0 of the file would have */
    uint8_t kind;
    uint8_t kind_when_large; /* of a file mapping that is only too small to be paged; else 0 */
    uint8_t prot;
    uint8_t flags;
    uint8_t file; /* its number in file_pages.c; 0 for none */
};

struct region_map {
    struct region *regions;
    size_t count, capacity;
    size_t used_bytes[REGION_KINDS]; /* of the regions that are REGION_USED */
    struct region first[32];         /* spares a small program a mapping for its table */
};

/* Whether the region's pages have states and can be evicted. */
static inline bool region_is_paged(const struct region *region)
{
    return region->kind != REGION_SHARED_MEMORY && region->kind != REGION_CODE && !(region->flags & REGION_LOCKED);
}

/* NULL if none. The pointer is good until the map changes. */
const struct region *region_map_find(const struct region_map *map, uintptr_t address);
/* Copies out the first region that overlaps `*rest`, cut to it, and moves `*rest` past it. The map may change between
 * calls. */
bool region_map_next(const struct region_map *map, struct span *rest, struct region *piece);

/* Makes sure that the next few changes need no memory. */
int region_map_reserve(struct region_map *map);
/* Replaces whatever was there. */
void region_map_set(struct region_map *map, const struct region *region);
void region_map_remove(struct region_map *map, struct span span);
void region_map_destroy(struct region_map *map);
