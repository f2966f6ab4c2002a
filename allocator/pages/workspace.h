/* The buffers in which one thread moves a batch of pages. A few are shared by all threads, which bounds both their
 * memory and the number of pages in transit. */
#pragma once

#include "allocator/base/config.h"
#include "os/sys.h"

/* The buffers are whole pages, so that the kernel can be advised of them. */
#define SPARE_PACKING_PAGES (CODEC_BUFFER_BYTES / PAGE_BYTES + 1)

struct parcel {
    struct packed_page packed;
    uint32_t offset; /* in `packed_bytes` */
};

struct workspace {
    _Alignas(PAGE_BYTES) char pages[MOST_BATCH_PAGES][PAGE_BYTES];
    char packed_bytes[(MOST_BATCH_PAGES + SPARE_PACKING_PAGES) * PAGE_BYTES];
    struct workspace *next;
    struct codec_workspace *codec;
    bool beside_program; /* in use by a thread of our own */
    struct parcel parcels[MOST_BATCH_PAGES];
};

/* All calls are made inside the gate. This one makes the first, so that a fault never lacks a workspace for want of
 * memory. */
int workspace_prepare(void);
unsigned workspace_count(void);
/* May drop the lock, to wait for one. */
struct workspace *workspace_take(void);
void workspace_return(struct workspace *workspace);
/* Gives back the memory of the buffers of the idle ones, and of the caller's own, which must hold nothing. */
void workspace_trim(struct workspace *own);
