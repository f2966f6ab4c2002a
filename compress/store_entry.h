/* What the store knows of one page. A key is the index of its entry. The cells own the fields of the fragment, the swap
 * owns those of the record, and each updates them when it moves the bytes. */
#pragma once

#include "compress/store_table.h"
#include "compress/store_types.h"

#include <string.h>

struct entry {
    union {
        struct links by_age;
        uint64_t filling; /* of a same-filled page */
    };

    struct links in_cell; /* in the order of their offsets */
    uint32_t cell;        /* 0: not cached */
    uint16_t cell_offset;

    uint16_t size : 13; /* 0: the key is not in use */
    uint16_t format : 3;

    uint32_t segment; /* 0: no copy in swap */
    uint32_t segment_offset : 24;

    uint32_t filled : 1;
    uint32_t disposable : 1;
    uint32_t profit : 1;
};

_Static_assert(sizeof(struct entry) == 32, "an entry is under 1% of its page, and two fill a cache line");
_Static_assert(FORMAT_COUNT <= 8, "a format has three bits");

static inline struct entry *entry_at(const struct table *entries, store_key key)
{
    return (struct entry *)entries->rows + key;
}

/* Hides from GCC that the size is small, or it would use `rep movs`, which is slow on cold and unaligned bytes. */
static inline void entry_copy_bytes(const struct entry *entry, void *to, const void *from)
{
    size_t size = entry->size;
    __asm__("" : "+r"(size));
    memcpy(to, from, size);
}
