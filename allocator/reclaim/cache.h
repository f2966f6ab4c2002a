/* Puts packed pages in the store and gets them back, by the decisions of adaptive/ on the cache's size and on what is
 * worth keeping. All calls but the first are made inside the gate. */
#pragma once

#include "adaptive/read_only.h"
#include "adaptive/room_policy.h"
#include "allocator/tables/page_table.h"

void cache_start(void);

/* The room is what the cache and the open pages may take together. */
void cache_set_room(size_t bytes);
size_t cache_room_bytes(void);
const struct cache_policy *cache_sizing(void);
/* The accounts of the bets on pages that come back read-only (adaptive/read_only.h). */
struct read_only *cache_bets(void);
/* The last error that kept a page out of swap, or 0. */
int cache_swap_error(void);

/* Whether a page that has a copy on disk is worth compressing. Asked once for each. */
bool cache_wants_clean_page(void);
/* Such a page has come back: from the cache, or from the disk `distance` evictions after it was dropped. */
void cache_note_clean_hit(void);
void cache_note_clean_miss(uint32_t distance);
/* Lets the policy reconsider the cache's size, if enough has happened. */
void cache_review(void);
void cache_after_fork(void);

/* The rest may drop the lock, to wait for the disk. */
enum keeping {
    KEEP_DIRTY,
    KEEP_CLEAN,  /* has a copy already */
    KEEP_SHARED, /* its frame stays with another process, so caching it would only add to the job */
};
int cache_put(struct page *page, struct packed_page packed, const void *bytes, enum keeping how);
int cache_get(const struct page *page, struct packed_page *packed, void *bytes);
/* For a page that faulted, `distance` evictions after its own. */
void cache_note_hit(enum store_place place, uint32_t distance);
/* Returns one cell, or more, to the system. */
bool cache_give_back(void);
/* Sends all that it can to swap. */
void cache_empty(void);
/* Sends an evicted page on to swap. False if it is not in the cache, or has to stay there. */
bool cache_release(const struct page *page);
