/* The memory of the compressed cache (the paper's sections 2.1 and 2.3.3). A cell is a few contiguous pages that hold
 * fragments, one for each packed page, and nothing else. Its final free space follows its last fragment; its free space
 * also counts the gaps. Every cell that holds a fragment is indexed by both.
 *
 * Beyond the paper, a cell remembers one gap, which is tried before compaction. In a full cache nearly every new page
 * would otherwise move half a cell. */
#pragma once

#include "compress/store_entry.h"

/* Fragments take whole granules. That wastes 1% of a typical one, and makes an index with a list for each amount of
 * space small enough to search in a few words. */
#define CELL_GRANULE 16
#define CELL_MOST_GRANULES (4 * PAGE_BYTES / CELL_GRANULE)
#define CELL_MOST_CHUNKS 128

enum cell_measure {
    FINAL_FREE_SPACE,
    FREE_SPACE,
    GAP_SPACE, /* the gap that is remembered; 0, and in no index, if none is */
    CELL_MEASURES
};

struct cell {
    struct links links[CELL_MEASURES];
    struct list fragments;
    store_key after_gap;           /* the fragment that follows the gap of GAP_SPACE */
    uint16_t space[CELL_MEASURES]; /* in granules */
};

struct cell_index {
    uint64_t occupied[CELL_MOST_GRANULES / 64 + 1];
    struct list lists[CELL_MOST_GRANULES + 1];
};

struct cells {
    struct table table;
    const struct table *entries;
    struct store_stats *stats;
    size_t cell_bytes;
    size_t free_granules; /* of all indexed cells */
    unsigned spare_count;
    unsigned most_spares;
    struct list spares;
    char *chunks[CELL_MOST_CHUNKS];
    struct cell_index indexes[CELL_MEASURES];
};

/* `cells` is zeroed memory. */
void cells_init(struct cells *cells, const struct store_config *config, const struct table *entries,
                struct store_stats *stats);
void cells_destroy(struct cells *cells);

/* Gives the entry a fragment of its size. -EAGAIN: it needs a new cell, and `may_grow` is false. -ENOMEM: there is no
 * memory for a new cell. */
int cells_insert(struct cells *cells, store_key key, const void *bytes, bool may_grow);
void cells_remove(struct cells *cells, store_key key);
/* A hint that cells_remove will follow. */
void cells_prefetch_removal(const struct cells *cells, store_key key);
/* Valid until the next change to the cells. */
const void *cells_bytes(const struct cells *cells, store_key key);
/* Returns one cell to the system: a spare, or one of the emptiest. When false, no fragment has moved. */
bool cells_shrink(struct cells *cells);
