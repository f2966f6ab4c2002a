#include "allocator/tables/page_table.h"

#include "os/memory.h"

#include <string.h>

#define LEAF_SPAN ((uintptr_t)1 << PAGE_LEAF_SHIFT)
#define BRANCH_SPAN ((uintptr_t)1 << PAGE_BRANCH_SHIFT)
/* A slab describes 128 MiB of the program's memory. */
#define SLAB_LEAVES 256

static struct page_leaf **leaf_slot(const struct page_table *table, uintptr_t address)
{
    return &table->branches[address >> PAGE_BRANCH_SHIFT][(address >> PAGE_LEAF_SHIFT) % (1 << PAGE_BRANCH_BITS)];
}

static struct page_leaf *take_leaf(struct page_table *table)
{
    struct page_leaf *leaf = table->free_leaves;
    if (leaf) {
        table->free_leaves = leaf->next_free;
        memset(leaf, 0, sizeof *leaf);
        return leaf;
    }
    if (table->fresh == table->fresh_end) {
        struct page_leaf *slab = os_map(SLAB_LEAVES * sizeof *slab);
        if (!slab)
            return NULL;
        table->fresh = slab;
        table->fresh_end = slab + SLAB_LEAVES;
    }
    table->bytes += sizeof(struct page_leaf) + sizeof(void *);
    return table->fresh++;
}

struct page *page_table_make(struct page_table *table, uintptr_t address)
{
    struct page *page = page_table_find(table, address);
    if (page || address >= PAGE_TABLE_END)
        return page;
    struct page_leaf ***branch = &table->branches[address >> PAGE_BRANCH_SHIFT];
    if (!*branch)
        *branch = os_map(sizeof(void *) << PAGE_BRANCH_BITS);
    if (*branch)
        *leaf_slot(table, address) = take_leaf(table);
    return page_table_find(table, address);
}

/* The first address at or after the given one that has an entry, or `end`. */
static uintptr_t next_entry(const struct page_table *table, uintptr_t address, uintptr_t end)
{
    while (address < size_min(end, PAGE_TABLE_END)) {
        if (!table->branches[address >> PAGE_BRANCH_SHIFT])
            address = (address | (BRANCH_SPAN - 1)) + 1;
        else if (!*leaf_slot(table, address))
            address = (address | (LEAF_SPAN - 1)) + 1;
        else
            return address;
    }
    return end;
}

struct page *page_table_next(const struct page_table *table, uintptr_t *address, uintptr_t end)
{
    for (uintptr_t at = *address; (at = next_entry(table, at, end)) < end; at += PAGE_BYTES) {
        struct page *page = page_table_find(table, at);
        if (page->state != PAGE_UNTOUCHED) {
            *address = at;
            return page;
        }
    }
    *address = end;
    return NULL;
}

void page_table_prune(struct page_table *table, struct span span)
{
    for (uintptr_t at = span.start & -LEAF_SPAN; (at = next_entry(table, at, span.end)) < span.end; at += LEAF_SPAN) {
        struct page_leaf **slot = leaf_slot(table, at);
        size_t untouched = 0;
        while (untouched < COUNT_OF((*slot)->pages) && (*slot)->pages[untouched].state == PAGE_UNTOUCHED)
            untouched++;
        if (untouched < COUNT_OF((*slot)->pages))
            continue;
        (*slot)->next_free = table->free_leaves;
        table->free_leaves = *slot;
        *slot = NULL;
    }
}
