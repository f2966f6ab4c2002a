/* The buffers in which one thread moves a batch of pages. A few are shared by all threads, which bounds both their
 * memory and the number of pages in transit. */
#pragma once

#include "allocator/tables/page_table.h"

#define MOST_BATCH_PAGES 64

struct space;

struct parcel {
    struct packed_page packed;
    uint32_t offset; /* in `packed_bytes` */
};

struct workspace {
    _Alignas(PAGE_BYTES) char pages[MOST_BATCH_PAGES][PAGE_BYTES];
    struct workspace *next;
    struct codec_workspace *codec;
    bool beside_program; /* in use by a thread of our own */
    struct parcel parcels[MOST_BATCH_PAGES];
    char packed_bytes[MOST_BATCH_PAGES * PAGE_BYTES + CODEC_BUFFER_BYTES];
};

/* Makes the first one, so that a fault never lacks a workspace for want of memory. */
int workspace_prepare(struct space *space);
/* Both need the lock. Taking may wait. */
struct workspace *workspace_take(struct space *space);
void workspace_return(struct space *space, struct workspace *workspace);
