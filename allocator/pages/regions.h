/* The process's managed mappings, as the program believes them to be. They are read inside the gate, and changed with
 * the gate alone. A `piece`, here and above, is a region or a part of one. */
#pragma once

#include "allocator/base/mode.h"
#include "allocator/engine/engine.h"
#include "allocator/tables/page_table.h"
#include "allocator/tables/region_map.h"

static const struct span everything = {0, PAGE_TABLE_END};

/* As in region_map.h. */
const struct region *regions_find(uintptr_t address);
bool regions_next(struct span *rest, struct region *piece);
int regions_reserve(void);
void regions_set(const struct region *region);
void regions_remove(struct span span);
size_t regions_used_bytes(enum region_kind kind);

/* Whether the address is in a region. Takes the lock itself. */
bool regions_hold(uintptr_t address);
/* False for nearly every number that is an offset in a file and not a watched address. Takes no lock. */
bool regions_may_watch(uintptr_t address);
void regions_note_watched(struct span span);

#define FOR_EACH_PIECE(piece, whole)                                        \
    for (struct span rest_ = (whole), *once_ = &rest_; once_; once_ = NULL) \
        for (struct region piece; regions_next(&rest_, &(piece));)

static inline struct region region_cut(const struct region *region, struct span span)
{
    struct region piece = *region;
    piece.span = span_overlap(region->span, span);
    return piece;
}

/* Whether the piece's pages have states now. */
static inline bool region_is_watched(const struct region *piece)
{
    return space_is_tight() && region_is_paged(piece) && (piece->flags & REGION_USED);
}

/* A userfaultfd cannot watch a file's mapping. */
static inline const struct engine *engine_of(const struct region *region)
{
    return region->kind == REGION_ANONYMOUS ? engine_current() : &engine_mprotect;
}
