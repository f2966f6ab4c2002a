/* Packed pages on disk. Each is a record, a header and its bytes, in a segment. Records collect in the write buffer,
 * which is the open segment, and the buffer is reused only once the disk has it. No record is handed out, or copied
 * forward, unless its checksum holds. */
#pragma once

#include "compress/store_entry.h"
#include "compress/swap_window.h"

struct swap {
    const struct table *entries;
    char *buffer;
    size_t filled_bytes;
    size_t resident_bytes; /* of the buffer */
    int write_error;
    unsigned refusals_left; /* before the disk is tried again */
    unsigned last_backoff;
    bool files_checked;
    bool writing; /* the buffer is on its way to the disk, and may only be read */
    struct swap_windows windows;
    struct swap_space space;
};

/* `swap` is zeroed memory. */
void swap_init(struct swap *swap, const struct store_config *config, const struct table *entries,
               struct store_stats *stats);
void swap_destroy(struct swap *swap);

/* Gives the entry, which has none, a record of its size and format. Other records may move. */
int swap_write(struct swap *swap, store_key key, const void *bytes);
int swap_read(struct swap *swap, store_key key, void *bytes);
/* The next three implement store_begin_read, store_begin_write and store_end_transfer. */
bool swap_begin_read(struct swap *swap, store_key key, struct store_transfer *transfer);
bool swap_begin_write(struct swap *swap, struct store_transfer *transfer);
void swap_end_transfer(struct swap *swap, const struct store_transfer *transfer);
void swap_trim(struct swap *swap);
void swap_remove(struct swap *swap, store_key key);
void swap_after_fork(struct swap *swap, bool in_child);
