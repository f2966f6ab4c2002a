/* One entry for each managed page that has been touched, in a radix tree that grows with use. A page with no entry is
 * PAGE_UNTOUCHED. */
#pragma once

#include "adaptive/coldness.h"
#include "allocator/tables/span.h"
#include "compress/store.h"

enum page_state {
#define STATE(name) PAGE_##name,
#include "allocator/tables/page_states.def"
    PAGE_STATES
};

static inline bool page_may_change(enum page_state from, enum page_state to)
{
    static const bool allowed[PAGE_STATES][PAGE_STATES] = {
#define CHANGE(from, to) [PAGE_##from][PAGE_##to] = true,
#include "allocator/tables/page_states.def"
    };
    return allowed[from][to];
}

enum page_flag {
    PAGE_OF_FILE = 1,
    PAGE_OVERLAID = 2,  /* a clean file page back from the cache, in anonymous memory laid over the file's mapping */
    PAGE_MODIFIED = 4,  /* a file page that the program has written: anonymous from then on */
    PAGE_REWRITTEN = 8, /* was written after it came back clean, so keeping its copy did not pay */
    PAGE_FORKED = 16,   /* may share its frame with another process; CLEAN with no copy, until it is written */
    PAGE_BET = 32,      /* CLEAN on a bet (adaptive/read_only.h); it has a copy if that was BET_PASSING */
    PAGE_QUEUE_SHIFT = 6,
};

struct page {
    store_key key;
    uint32_t stamp; /* open: the serial of its run in a queue. Evicted: the count of evictions at that time */
    uint8_t state : 6;
    bool marked : 1;  /* closed by a marker (engine/markers.h), and not by its protection */
    bool doubted : 1; /* a thread may have a doubt about it: see fault/doubt.h */
    uint8_t flags;
    struct warmth warmth;
};

#define PAGE_TABLE_ADDRESS_BITS 47
#define PAGE_TABLE_END ((uintptr_t)1 << PAGE_TABLE_ADDRESS_BITS)
#define PAGE_LEAF_BITS 7
#define PAGE_BRANCH_BITS 14
#define PAGE_LEAF_SHIFT (PAGE_BITS + PAGE_LEAF_BITS)
#define PAGE_BRANCH_SHIFT (PAGE_LEAF_SHIFT + PAGE_BRANCH_BITS)

struct page_leaf {
    struct page pages[1 << PAGE_LEAF_BITS];
    struct page_leaf *next_free;
};

struct page_table {
    struct page_leaf **branches[1 << (PAGE_TABLE_ADDRESS_BITS - PAGE_BRANCH_SHIFT)];
    struct page_leaf *free_leaves;
    struct page_leaf *fresh, *fresh_end; /* the unused end of the newest slab */
    size_t bytes;
};

/* NULL for a page with no entry. An entry stays where it is until page_table_prune. */
static inline struct page *page_table_find(const struct page_table *table, uintptr_t address)
{
    struct page_leaf **branch = address < PAGE_TABLE_END ? table->branches[address >> PAGE_BRANCH_SHIFT] : NULL;
    struct page_leaf *leaf = branch ? branch[(address >> PAGE_LEAF_SHIFT) % (1 << PAGE_BRANCH_BITS)] : NULL;
    return leaf ? &leaf->pages[(address >> PAGE_BITS) % (1 << PAGE_LEAF_BITS)] : NULL;
}

static inline enum page_state page_table_state(const struct page_table *table, uintptr_t address)
{
    const struct page *page = page_table_find(table, address);
    return page ? page->state : PAGE_UNTOUCHED;
}

/* NULL when there is no memory. */
struct page *page_table_make(struct page_table *table, uintptr_t address);
/* The first page at or after `*address` and before `end` that is not untouched, or NULL with `*address` at `end`. */
struct page *page_table_next(const struct page_table *table, uintptr_t *address, uintptr_t end);
/* Recycles the leaves that overlap the span and hold only untouched pages. */
void page_table_prune(struct page_table *table, struct span span);

#define FOR_EACH_PAGE(page, address, table, span)                       \
    for (uintptr_t address = (span).start, once_ = 1; once_; once_ = 0) \
        for (struct page * (page); ((page) = page_table_next(table, &(address), (span).end)); (address) += PAGE_BYTES)
