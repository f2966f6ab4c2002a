/* The store's bookkeeping: growing tables of rows named by 32-bit indexes, and doubly linked lists through them.
 * Index 0 is no row. A table may move when a row is added, so a pointer to a row lasts only until then. */
#pragma once

#include "os/sys.h"

struct table {
    char *rows;
    size_t row_bytes;
    size_t mapped_bytes;
    size_t *resident_bytes; /* the account that is charged for the pages in use */
    uint32_t end;           /* past the highest row handed out */
    uint32_t live;
    uint32_t first_free;
};

/* Maps nothing yet. */
void table_init(struct table *table, size_t row_bytes, size_t *resident_bytes);
/* Forgets every row and returns the memory. The table stays usable. */
void table_clear(struct table *table);
/* A zeroed row, or 0 when there is no memory. */
uint32_t table_add(struct table *table);
/* A removed row reads as zeros, but for its first four bytes. */
void table_remove(struct table *table, uint32_t index);

struct links {
    uint32_t previous;
    uint32_t next;
};

struct list {
    uint32_t first;
    uint32_t last;
};

/* Says where the links of one kind of list are: in which table, and where in its rows. */
struct chain {
    char *rows;
    size_t row_bytes;
    size_t offset;
};

#define CHAIN(table, type, member) ((struct chain){(table)->rows, sizeof(type), offsetof(type, member)})

static inline struct links *chain_links(struct chain chain, uint32_t index)
{
    return (struct links *)(chain.rows + index * chain.row_bytes + chain.offset);
}

static inline void list_append(struct list *list, struct chain chain, uint32_t index)
{
    *chain_links(chain, index) = (struct links){.previous = list->last};
    *(list->last ? &chain_links(chain, list->last)->next : &list->first) = index;
    list->last = index;
}

static inline void list_insert_before(struct list *list, struct chain chain, uint32_t index, uint32_t next)
{
    uint32_t previous = chain_links(chain, next)->previous;
    *chain_links(chain, index) = (struct links){previous, next};
    *(previous ? &chain_links(chain, previous)->next : &list->first) = index;
    chain_links(chain, next)->previous = index;
}

static inline void list_prefetch_neighbors(struct chain chain, uint32_t index)
{
    __builtin_prefetch(chain_links(chain, chain_links(chain, index)->previous), 1);
    __builtin_prefetch(chain_links(chain, chain_links(chain, index)->next), 1);
}

static inline void list_remove(struct list *list, struct chain chain, uint32_t index)
{
    struct links links = *chain_links(chain, index);
    *(links.previous ? &chain_links(chain, links.previous)->next : &list->first) = links.next;
    *(links.next ? &chain_links(chain, links.next)->previous : &list->last) = links.previous;
}
