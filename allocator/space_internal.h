/* What the files behind space.h share. Every call needs the gate and the lock; those that take a workspace may drop the
 * lock for a while. A `piece` is a region, or a part of one. */
#pragma once

#include "allocator/pages/workspace.h"
#include "allocator/space.h"

#include <sys/mman.h>

/* The page cache holds folios of up to this size. It drops only whole ones, and from Linux 6.18 one touch of a file may
 * map a whole one. */
#define LARGEST_FOLIO (2 * MIB)

static const struct span everything = {0, PAGE_TABLE_END};

static inline const struct engine *engine_of(const struct space *space, const struct region *region)
{
    return region->kind == REGION_ANONYMOUS ? space->engine : &engine_mprotect;
}

static inline size_t open_pages(const struct space *space)
{
    const size_t *count = space->pages_in;
    return count[PAGE_LOADING] + count[PAGE_RESIDENT] + count[PAGE_CLEAN] + count[PAGE_EVICTING];
}

static inline struct region region_cut(const struct region *region, struct span span)
{
    struct region piece = *region;
    piece.span = span_overlap(region->span, span);
    return piece;
}

#define FOR_EACH_PIECE(piece, space, whole)                                 \
    for (struct span rest_ = (whole), *once_ = &rest_; once_; once_ = NULL) \
        for (struct region piece; region_map_next(&(space)->regions, &rest_, &(piece));)

/* Whether the piece's pages have states now. */
static inline bool is_watched(const struct space *space, const struct region *piece)
{
    return space->tight && region_is_paged(piece) && (piece->flags & REGION_USED);
}

/* gate.c */
void gate_enter_shared(struct space *space);
void gate_leave_shared(struct space *space);
void gate_wait(struct space *space);

/* pages.c */
void pages_set_state(struct space *space, uintptr_t address, struct page *page, enum page_state state);
/* Makes a page RESIDENT or CLEAN, as the newest of a queue. */
void pages_enqueue(struct space *space, uintptr_t address, struct page *page, enum page_state state,
                   enum page_queue queue);
/* Takes the oldest page of a queue, which the caller then evicts or enqueues again. NULL if it is empty. */
struct page *pages_dequeue(struct space *space, enum page_queue queue, uintptr_t *address);
enum page_queue pages_queue_of(const struct page *page);
void pages_drop_copy(struct space *space, struct page *page);
/* Makes pages UNTOUCHED and drops their copies. Their frames and protections are the caller's business. */
void pages_forget(struct space *space, struct span span);
void pages_move(struct space *space, struct span from, uintptr_t to);
/* Makes the kernel's protections agree with the pages' states. */
int pages_protect(struct space *space, const struct region *piece);

/* doubt.c */
/* For a fault that needs no page. True if it is the program's own; otherwise the instruction is to run again. */
bool doubt_is_confirmed(struct space *space, struct visitor *visitor, struct fault fault);
/* For every change of the span's mappings or protections. pages_set_state calls it for changes of state. */
void doubt_withdraw(struct space *space, struct span span);

/* load.c: opens a piece's closed pages. `demanded` is the page that faulted, if one did. */
struct demand {
    uintptr_t page;
    bool writing;
    bool alone;       /* no neighbour was asked for */
    bool for_a_call;  /* a system call is about to use every page */
    bool stored_only; /* leaves alone what the kernel can supply by itself */
};
int load_piece(struct space *space, struct workspace *workspace, const struct region *piece, struct demand demand);

/* evict.c: returns the number of pages evicted, or 0 if a whole scan found none. */
size_t evict_batch(struct space *space, struct workspace *workspace);

/* cache.c: all but the review may drop the lock, to wait for the disk. */
enum keeping {
    KEEP_DIRTY,
    KEEP_CLEAN,  /* has a copy already */
    KEEP_SHARED, /* its frame stays with another process, so caching it would only add to the job */
};
int cache_put(struct space *space, struct page *page, struct packed_page packed, const void *bytes, enum keeping how);
/* For a page that faulted, `distance` evictions after its own. */
void cache_note_hit(struct space *space, enum store_place place, uint32_t distance);
int cache_get(struct space *space, const struct page *page, struct packed_page *packed, void *bytes);
/* Lets the policy reconsider, if enough has happened. */
void cache_review(struct space *space);
/* Returns one cell, or more, to the system. */
bool cache_give_back(struct space *space);
/* Sends all that it can to swap. */
void cache_empty(struct space *space);

/* usage.c */
/* What the process takes; for a roomy one, could take. */
size_t usage_bytes(const struct space *space);
/* The part of that which is neither open pages nor the cache. */
size_t usage_fixed_bytes(const struct space *space);
void usage_sample(struct space *space);
/* Starts the counters and the clock. */
void usage_restart(struct space *space);

/* sharing.c */
/* Returns the bytes that a fork would leave shared. */
size_t sharing_begin(struct space *space);
/* The page is written or gone. */
void sharing_end(struct space *space, struct page *page);
void sharing_note_store_use(struct space *space, size_t pages);
/* Asks the kernel whether another process still has the frame. Runs without the lock. */
bool sharing_continues(const struct space *space, uintptr_t address);

/* claim.c */
/* Whether a roomy space stays so with this much more mapped. */
bool claim_untracked(struct space *space, size_t more_bytes);
void claim_renew_roomy(struct space *space);
/* For a fault it waits, within reason, while others make the room that is due to this process. */
void claim_renew(struct space *space, size_t aside, bool for_a_fault);
/* With fewer open pages than this, threads would only take them from each other. */
size_t claim_fewest_open_bytes(const struct space *space);
bool claim_is_really_over(struct space *space);
/* Gives the job's one warning. `pinned`: there are open pages, and none could be evicted. */
void claim_warn_of_excess(struct space *space, bool pinned);

/* room.c */
/* Evicts until the process is inside its limit, counting the `admitted` pages that are about to come in. */
void room_make(struct space *space, struct workspace *workspace, size_t admitted);
/* The same for a change of mappings, which holds no workspace. */
void room_settle(struct space *space);
/* Keeps this much of the job's limit free beside the process's own use, evicting if need be. */
void room_set_aside(struct space *space, size_t bytes);
/* One step towards having this much to spare. False when there is no need or no way. */
bool room_shrink(struct space *space, struct workspace *workspace, size_t aside);

/* edges.c */
void edges_start(struct space *space);
/* The kernel has run out of mappings: get by with fewer. False if there are none to spare. */
bool edges_shed(struct space *space, struct workspace *workspace);
/* The same for a change of mappings that has failed with ENOMEM. */
bool edges_free_mappings(struct space *space);

/* ahead.c: wakes the thread if the room that it keeps free is running out. */
void ahead_consider(struct space *space);

/* watch.c */
/* Gets all that a tight space needs from the system. */
int watch_prepare(struct space *space);
/* Opens the files of /proc, anew in the child of a fork. */
void watch_open_files(struct space *space);
/* Turns tight, where it can. */
void watch_begin(struct space *space);
/* Turns tight if `more_bytes` of new mappings would not fit. */
void watch_expect(struct space *space, size_t more_bytes);
/* Gives states to the pages of a piece that the kernel has had to itself. `fresh`: it has none yet. */
void watch_piece(struct space *space, const struct region *piece, bool fresh);
/* The reverse: brings its pages back and leaves them to the kernel. */
int watch_release(struct space *space, const struct region *piece);
/* Releases the span and takes it out of the regions. */
int watch_unmanage(struct space *space, struct span span);

/* mapping.c: the kernel has unmapped or replaced the span. */
void mapping_forget(struct space *space, struct span span);
