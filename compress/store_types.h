/* What the store's callers and its parts have in common. */
#pragma once

#include "compress/codec.h"
#include "os/descriptor.h"

typedef uint32_t store_key; /* 0 is no key */

struct store_config {
    unsigned cell_pages;  /* 1, 2 or 4 */
    unsigned spare_cells; /* empty cells kept for reuse; with 0 each goes back to the system at once */
    const struct os_fd *swap_directory;
    uint64_t swap_max;       /* 0: no swap file. UINT64_MAX: the free space, less a reserve */
    size_t swap_batch_bytes; /* of one write; a power of two, 64 KiB or more */
    /* Or NULL. Is told each new size of the swap file on the disk, and may refuse a larger one. */
    bool (*claim_disk)(uint64_t bytes);
};

enum store_flag {
    STORE_MAY_GROW = 1,   /* may add a cell when no cell has room, even compacted */
    STORE_DISPOSABLE = 2, /* the caller has another source for it: when released it is forgotten, not written */
    STORE_TO_SWAP = 4,    /* skips the cache */
};

enum store_place {
    PLACE_NOWHERE, /* disposable, and released */
    PLACE_FILLED,  /* same-filled: held in its entry, in no cell and on no list */
    PLACE_EXPENSE, /* cached, and among the newest N, where N is the cache's size in pages */
    PLACE_PROFIT,  /* cached, and older */
    PLACE_SWAP,
};

struct store_stats {
    size_t cache_bytes; /* all cells, spare ones included */
    size_t cache_peak_bytes;
    size_t cached_pages;
    size_t cached_bytes;   /* packed bytes in the cells */
    size_t metadata_bytes; /* resident tables, which grow with the number of pages */
    size_t buffer_bytes;   /* resident swap buffers */
    uint64_t swapped_pages;
    uint64_t swapped_bytes;
    uint64_t swap_file_bytes;
    uint64_t swap_bytes_written;
    uint64_t swap_bytes_read;
    uint64_t clean_released; /* pages released from the cache with no write: disposable, or in swap already */
};

/* A read or write of the swap file that the caller makes while others use the store. */
struct store_transfer {
    struct swap_file *file;
    struct swap_window *window; /* of a read */
    void *bytes;
    size_t size;
    uint64_t offset;
    bool writes;
    int error;
};
