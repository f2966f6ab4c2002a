/* Read-ahead from swap (the paper's section 2.3.2): a few windows onto written segments, whose pages stay packed. A
 * window is named by its segment's stamp, so one whose segment was rewritten just never matches again. */
#pragma once

#include "compress/swap_space.h"

/* One for each stream of a merge or a copy, and one for stray reads. */
#define SWAP_STREAMS 4
/* Windows beyond SWAP_STREAMS are used, and become resident, only while several threads read at once. */
#define SWAP_WINDOWS 12

/* Positions count the bytes of all batches ever written, so a stream is followed from one segment to the next. */
struct swap_window {
    uint64_t start;
    uint64_t end;
    uint64_t last_used;
    size_t reach; /* of its last read */
    size_t resident_bytes;
    bool loading;
};

/* Zeroed memory is ready for use. */
struct swap_windows {
    char *memory;
    uint64_t uses;
    unsigned loading;
    struct swap_window windows[SWAP_WINDOWS];
};

/* Points `bytes` at part of a written segment, no more than a record, until the next call. */
int swap_windows_fetch(struct swap_windows *windows, struct swap_space *space, uint32_t segment, size_t offset,
                       size_t size, const char **bytes);
/* False if a window has that part, or none can be spared. */
bool swap_windows_begin_read(struct swap_windows *windows, struct swap_space *space, uint32_t segment, size_t offset,
                             size_t size, struct store_transfer *transfer);
void swap_windows_end_read(struct swap_windows *windows, struct swap_space *space,
                           const struct store_transfer *transfer);
/* Maps the memory, untouched. It must have succeeded before anything is fetched. */
int swap_windows_map(struct swap_windows *windows, const struct swap_space *space);
/* Makes the next fetch go to the disk. */
void swap_windows_forget(struct swap_windows *windows);
/* Gives back the memory of the windows that are not being read into. */
void swap_windows_trim(struct swap_windows *windows, struct swap_space *space);
void swap_windows_destroy(struct swap_windows *windows, const struct swap_space *space);
