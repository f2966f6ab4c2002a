/* The state of each page (tables/page_states.def), and the counts and queues that follow from the states. All calls are
 * made inside the gate, and none drops the lock. */
#pragma once

#include "allocator/tables/page_table.h"
#include "allocator/tables/region_map.h"

/* Reading it needs no lock, but what is read may then be out of date. */
const struct page_table *pages_table(void);

static inline struct page *pages_find(uintptr_t address)
{
    return page_table_find(pages_table(), address);
}

static inline enum page_state pages_state(uintptr_t address)
{
    return page_table_state(pages_table(), address);
}

static inline bool pages_is_open(uintptr_t address, bool for_writing)
{
    enum page_state state = pages_state(address);
    return state == PAGE_RESIDENT || (state == PAGE_CLEAN && !for_writing);
}

static inline struct page *pages_next(uintptr_t *address, uintptr_t end)
{
    return page_table_next(pages_table(), address, end);
}

/* NULL when there is no memory. */
struct page *pages_make(uintptr_t address);

/* Untouched pages are not counted. */
size_t pages_count(enum page_state state);
/* Those that have a frame, or are about to. */
size_t pages_count_open(void);
/* The length of each queue. */
const size_t *pages_queued(void);
size_t pages_table_bytes(void);
size_t pages_queue_bytes(void);

void pages_set_state(uintptr_t address, struct page *page, enum page_state state);
/* Makes a page RESIDENT or CLEAN, as the newest of a queue. */
void pages_enqueue(uintptr_t address, struct page *page, enum page_state state, enum page_queue queue);
/* Takes the oldest page of a queue, which the caller then evicts or enqueues again. NULL if it is empty. */
struct page *pages_dequeue(enum page_queue queue, uintptr_t *address);
enum page_queue pages_queue_of(const struct page *page);
void pages_set_marked(uintptr_t address, struct page *page, bool marked);
void pages_set_evicted(uintptr_t address, struct page *page);
/* How many pages have been evicted since this one was. */
uint32_t pages_distance(const struct page *page);
/* Makes an evicted page count as the latest to leave. */
void pages_restamp(struct page *page);
/* The stamp of the next page to leave. It wraps around. */
uint32_t pages_eviction_count(void);
/* The page is written or gone, so if a fork had left it shared, the job loses its credit for that. */
void pages_end_sharing(struct page *page);

/* These two need the gate alone. The pages' frames and protections are the caller's business. */
void pages_forget(struct span span);
void pages_move(struct span from, uintptr_t to);
/* Makes the kernel's protections agree with the pages' states. */
int pages_protect(const struct region *piece);
