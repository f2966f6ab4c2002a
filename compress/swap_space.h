/* Decides where batches go on disk. A segment is the place of one batch, in this process's own file or in one that it
 * inherited. Only the own file is written, and never where a descendant may still read.
 *
 * Time is counted in batches written. A segment's stamp is the time of its contents, so it never repeats in a process
 * or its ancestors. A child forked at time T holds a lease with mark T, and may read the segments that had a stamp
 * under T and were not yet dead. The open segment is in memory, where the child has its own copy. */
#pragma once

#include "compress/store_table.h"
#include "compress/store_types.h"
#include "compress/swap_file.h"

/* With the lease that is open during a fork, well within the descriptors that os/descriptor.h can keep. */
#define SWAP_MOST_FILES 32
#define SWAP_FULLNESS_STEPS 8

enum segment_list {
    SEGMENTS_FREE,
    SEGMENTS_HOLLOW, /* free, and with no blocks on the disk */
    SEGMENTS_IN_USE, /* the first of SWAP_FULLNESS_STEPS, from the emptiest up */
    SEGMENT_LISTS = SEGMENTS_IN_USE + SWAP_FULLNESS_STEPS,
    SEGMENTS_LEASED = SEGMENT_LISTS, /* on the list of a lease */
    SEGMENTS_UNLISTED,               /* open, unreadable, or shared with a child that has no lease */
};

struct segment {
    struct links links;
    uint64_t stamp; /* 0: the row is not in use */
    uint64_t died;  /* when its last record went */
    uint32_t slot;  /* its position in the file */
    uint32_t live_bytes;
    uint32_t lease;
    uint8_t file;
    uint8_t list; /* in the own file only */
};

struct swap_space {
    struct table segments;
    struct table leases;
    struct store_stats *stats;
    const struct os_fd *directory;
    uint64_t most_bytes;
    bool (*claim_disk)(uint64_t bytes);
    size_t segment_bytes;
    uint64_t now;
    uint32_t open; /* the segment that is being filled, or 0 */
    unsigned own;  /* which of the files */

    struct own_file {
        uint32_t slots;
        uint32_t free_segments;
        uint64_t last_fork;
        uint64_t last_unleased_fork;
        bool cannot_punch;
        struct list lists[SEGMENT_LISTS];
    } layout;

    uint64_t live_bytes[SWAP_MOST_FILES];
    struct swap_file files[SWAP_MOST_FILES];
};

static inline struct segment *segment_at(const struct swap_space *space, uint32_t id)
{
    return (struct segment *)space->segments.rows + id;
}

/* `space` is zeroed memory. */
void swap_space_init(struct swap_space *space, const struct store_config *config, struct store_stats *stats);
void swap_space_destroy(struct swap_space *space);
int swap_space_create_file(struct swap_space *space);

/* Picks the next open segment, with room for `needed` bytes. It may have live records, which the caller reads and
 * keeps; then it calls swap_space_stamp, or swap_space_abandon if they cannot be read. */
int swap_space_open(struct swap_space *space, size_t needed);
void swap_space_stamp(struct swap_space *space);
void swap_space_abandon(struct swap_space *space);
/* Plans a read. Only the open segment may be planned whole and written in its place; it stays open after an error. */
struct store_transfer swap_space_plan(struct swap_space *space, uint32_t id, void *bytes, size_t size, size_t offset);
void swap_space_transfer(struct store_transfer *transfer);
void swap_space_end(struct swap_space *space, const struct store_transfer *transfer);
/* Those three in one. */
int swap_space_read(struct swap_space *space, uint32_t id, void *bytes, size_t size, size_t offset);

/* A record enters the open segment, or leaves any. */
void swap_space_add(struct swap_space *space, size_t size);
void swap_space_remove(struct swap_space *space, uint32_t id, size_t size);

/* When a long chain of forks has left too many inherited files open, the one that is cheapest to copy. Else -1. */
int swap_space_surplus_file(const struct swap_space *space);
void swap_space_before_fork(struct swap_space *space);
void swap_space_after_fork(struct swap_space *space, bool in_child);
