/* Keeps packed pages under keys: in the compressed cache (cells), in the swap file, or both. It offers the paper's
 * mechanisms and takes none of its decisions. A key stays valid until store_drop, wherever its bytes move, and bytes
 * leave memory only once their copy on disk is safe.
 *
 * Callers serialize all calls but store_transfer. Runs in signal handlers: no malloc, no errno, no thread-local
 * storage. */
#pragma once

#include "compress/store_types.h"

struct store;

/* Opens no file. NULL when there is no memory. */
struct store *store_create(const struct store_config *config);
void store_destroy(struct store *store);
const struct store_stats *store_stats(const struct store *store);

/* Stores a page as the newest. -EAGAIN: no room without growing. -ENOMEM: no memory. With STORE_TO_SWAP, the errors of
 * store_release_oldest. After an error nothing is stored. */
int store_put(struct store *store, struct packed_page packed, const void *bytes, unsigned flags, store_key *key);
/* Caches again, as the newest, a page at PLACE_SWAP, whose copy there stays: releasing it will write nothing. The
 * bytes unpack to the same page as that copy. Errors as for store_put; -EINVAL if their size or format differs. */
int store_recache(struct store *store, store_key key, struct packed_page packed, const void *bytes, unsigned flags);
enum store_place store_locate(const struct store *store, store_key key);
/* Whether the page has a copy in swap, cached or not. */
bool store_in_swap(const struct store *store, store_key key);
/* Copies out the packed bytes, at most PAGE_BYTES. Swap is read ahead, and what is read ahead stays packed.
 * -ENODATA at PLACE_NOWHERE; -EBADMSG for a failed checksum; else the errno of the read. */
int store_get(struct store *store, store_key key, struct packed_page *packed, void *bytes);
/* Makes a cached page the newest. */
void store_renew(struct store *store, store_key key);
/* Takes a page that is store_in_swap out of the cache. */
void store_uncache(struct store *store, store_key key);
void store_drop(struct store *store, store_key key);

/* Moves the oldest cached page out, to swap unless it is clean. -ENOENT: the cache is empty. -EDQUOT: swap_max is
 * reached, or is 0. Else the errno of the disk. After an error the page is still cached, and a failing disk is not
 * tried again for every page. */
int store_release_oldest(struct store *store);
/* The same for a given page. -ENOENT: it is not cached. */
int store_release(struct store *store, store_key key);
/* Frees one cell by relocating its fragments to others. False if there is no such cell. */
bool store_shrink(struct store *store);
/* Writes out what waits in the swap buffer, and gives back the memory of the buffers until they are next used. */
void store_trim(struct store *store);

/* The calls above may wait for the disk while the caller holds its lock. The ones below let it do that I/O beforehand,
 * without the lock. If a store_begin_ call returns true, call store_transfer and then store_end_transfer, with no fork
 * in between. They report no error: the later call that needs the bytes, or the room, does. */
/* True if store_get would go to the disk. */
bool store_begin_read(struct store *store, store_key key, struct store_transfer *transfer);
/* True if the next page for swap might not fit in the buffer. Until the write ends, no page may be sent to swap. */
bool store_begin_write(struct store *store, struct store_transfer *transfer);
bool store_is_writing(const struct store *store);
void store_transfer(struct store_transfer *transfer);
void store_end_transfer(struct store *store, const struct store_transfer *transfer);

/* Creates the swap file now, for a process that is about to give up the privileges that creating it needs. */
int store_prepare_swap(struct store *store);
/* Around a fork, with no other call between. Each side keeps its own bytes for as long as it lives, and swap space
 * comes back into use once no process needs it. The child's traffic counters start at zero. */
void store_before_fork(struct store *store);
void store_after_fork(struct store *store, bool in_child);
