#include "allocator/tables/region_map.h"

#include "os/memory.h"
#include "os/message.h"

#include <string.h>

/* One system call splits regions at both ends of its source and of its destination. */
#define SPARE_REGIONS 8

/* The index of the first region that ends after the address. */
static size_t search(const struct region_map *map, uintptr_t address)
{
    size_t low = 0, high = map->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (map->regions[middle].span.end <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct region *region_map_find(const struct region_map *map, uintptr_t address)
{
    size_t at = search(map, address);
    return at < map->count && map->regions[at].span.start <= address ? &map->regions[at] : NULL;
}

bool region_map_next(const struct region_map *map, struct span *rest, struct region *piece)
{
    size_t at = search(map, rest->start);
    if (at == map->count || span_is_empty(span_overlap(map->regions[at].span, *rest)))
        return false;
    *piece = map->regions[at];
    piece->span = span_overlap(piece->span, *rest);
    rest->start = piece->span.end;
    return true;
}

static int reserve(struct region_map *map, size_t more)
{
    if (!map->capacity) {
        map->regions = map->first;
        map->capacity = COUNT_OF(map->first);
    }
    if (map->count + more <= map->capacity)
        return 0;
    size_t capacity = size_max(2 * map->capacity, PAGE_BYTES / sizeof(struct region));
    struct region *mapped = map->regions == map->first ? NULL : map->regions;
    struct region *regions = os_grow(mapped, map->capacity * sizeof *regions, capacity * sizeof *regions);
    if (!regions)
        return -ENOMEM;
    if (!mapped)
        memcpy(regions, map->first, sizeof map->first);
    map->regions = regions;
    map->capacity = capacity;
    return 0;
}

int region_map_reserve(struct region_map *map)
{
    return reserve(map, SPARE_REGIONS);
}

static size_t used_bytes(const struct region *region)
{
    return region->flags & REGION_USED ? span_bytes(region->span) : 0;
}

static bool continues(const struct region *low, const struct region *high)
{
    return low->span.end == high->span.start && low->kind == high->kind &&
           low->kind_when_large == high->kind_when_large && low->prot == high->prot && low->flags == high->flags &&
           low->file == high->file && low->file_origin == high->file_origin;
}

static void append(struct region *list, size_t *count, struct region region)
{
    if (span_is_empty(region.span))
        return;
    if (*count && continues(&list[*count - 1], &region))
        list[*count - 1].span.end = region.span.end;
    else
        list[(*count)++] = region;
}

/* Rewrites the regions that overlap or touch the span as at most three: what stays below, `middle`, what stays above.
 */
static void replace(struct region_map *map, struct span span, const struct region *middle)
{
    size_t first = search(map, size_minus(span.start, 1)), last = first;
    while (last < map->count && map->regions[last].span.start <= span.end)
        last++;
    struct region kept[3];
    size_t count = 0;
    if (first < last) {
        struct region below = map->regions[first];
        below.span.end = size_min(below.span.end, span.start);
        append(kept, &count, below);
    }
    if (middle)
        append(kept, &count, *middle);
    if (first < last) {
        struct region above = map->regions[last - 1];
        above.span.start = size_max(above.span.start, span.end);
        append(kept, &count, above);
    }
    if (first == last && !count)
        return;
    if (reserve(map, size_minus(count, last - first)) < 0)
        os_die("no memory left for the table of mappings");
    for (size_t i = first; i < last; i++)
        map->used_bytes[map->regions[i].kind] -= used_bytes(&map->regions[i]);
    for (size_t i = 0; i < count; i++)
        map->used_bytes[kept[i].kind] += used_bytes(&kept[i]);
    if (first + count != last)
        memmove(&map->regions[first + count], &map->regions[last], (map->count - last) * sizeof kept[0]);
    memcpy(&map->regions[first], kept, count * sizeof kept[0]);
    map->count += count - (last - first);
}

void region_map_set(struct region_map *map, const struct region *region)
{
    if (!span_is_empty(region->span))
        replace(map, region->span, region);
}

void region_map_remove(struct region_map *map, struct span span)
{
    if (!span_is_empty(span))
        replace(map, span, NULL);
}

void region_map_destroy(struct region_map *map)
{
    if (map->regions != map->first)
        os_unmap(map->regions, map->capacity * sizeof *map->regions);
    *map = (struct region_map){0};
}
