#include "allocator/pages/regions.h"

#include "allocator/base/gate.h"

/* Few programs have mappings below this address, and few files reach this size. */
#define LOW_ADDRESSES_END ((uintptr_t)1 << 40)

static struct {
    struct region_map map;
    struct span low_watched; /* holds all that was ever watched below LOW_ADDRESSES_END */
} regions;

const struct region *regions_find(uintptr_t address)
{
    gate_require_lock();
    return region_map_find(&regions.map, address);
}

bool regions_next(struct span *rest, struct region *piece)
{
    gate_require_inside();
    return region_map_next(&regions.map, rest, piece);
}

int regions_reserve(void)
{
    gate_require_alone();
    return region_map_reserve(&regions.map);
}

void regions_set(const struct region *region)
{
    gate_require_alone();
    region_map_set(&regions.map, region);
}

void regions_remove(struct span span)
{
    gate_require_alone();
    region_map_remove(&regions.map, span);
}

size_t regions_used_bytes(enum region_kind kind)
{
    return regions.map.used_bytes[kind];
}

bool regions_hold(uintptr_t address)
{
    gate_lock();
    bool held = regions_find(address) != NULL;
    gate_unlock();
    return held;
}

bool regions_may_watch(uintptr_t address)
{
    return address >= LOW_ADDRESSES_END ? address < PAGE_TABLE_END : span_holds(regions.low_watched, address);
}

void regions_note_watched(struct span span)
{
    if (span.start < LOW_ADDRESSES_END)
        regions.low_watched = span_hull(regions.low_watched, span);
}
