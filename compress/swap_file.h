/* One swap file as the kernel sees it: nameless, mode 0600, and never left in the page cache. Buffers, offsets and
 * sizes are multiples of PAGE_BYTES.
 *
 * A child gets a lease on the file: a description of its own, with a read lock on one byte, its mark. The kernel drops
 * the lock when the last process with that description closes it, execs or dies. */
#pragma once

#include "os/descriptor.h"
#include "os/sys.h"

/* Zeroed memory is a file not yet created. */
struct swap_file {
    struct os_fd original;
    struct os_fd lease;
    bool direct;
};

static inline bool swap_file_exists(const struct swap_file *file)
{
    return os_fd_is_open(&file->original) || os_fd_is_open(&file->lease);
}

int swap_file_create(struct swap_file *file, const struct os_fd *directory);
void swap_file_close(struct swap_file *file);

/* -EFBIG if RLIMIT_FSIZE forbids a write that ends at `end`. */
int swap_file_check_limit(uint64_t end);
/* -ENOSPC if `size` more bytes would eat into the reserve of the file system that holds `fd`. */
int swap_file_check_reserve(const struct os_fd *fd, size_t size);

/* Returns once the disk has all of it. */
int swap_file_write(struct swap_file *file, const void *bytes, size_t size, uint64_t offset);
/* -EIO if the file ends early. */
int swap_file_read(struct swap_file *file, void *bytes, size_t size, uint64_t offset);
/* Gives the range's blocks back to the file system. */
int swap_file_punch(struct swap_file *file, size_t size, uint64_t offset);

/* Takes a lease for the child, before a fork. Marks start at 1. After an error the child can still read the file, but
 * the parent cannot learn when it has finished. */
int swap_file_lease(struct swap_file *file, uint64_t mark);
/* After it: the child keeps the lease alone if there is one, and the parent the original. */
void swap_file_after_fork(struct swap_file *file, bool in_child);
/* Returns a mark from `first` to `last` that is still leased, or 0. If the kernel cannot tell, returns `first`, so that
 * the data is kept. */
uint64_t swap_file_find_lease(const struct swap_file *file, uint64_t first, uint64_t last);
