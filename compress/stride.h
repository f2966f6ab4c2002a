/* The stride codec. A heap page mostly holds objects of one size, so a byte mostly equals the byte one object earlier:
 * keep a bit for each byte and the bytes that differ, then treat the bits the same way. docs/codecs.md has the format.
 * Runs in signal handlers: no allocation, no errno, no thread-local storage. */
#pragma once

#include "compress/stride_path.h"

#define STRIDE_LEVELS 3
/* Packing may write, and unpacking may read, this far past the packed size. */
#define STRIDE_SLACK_BYTES 64

/* For one thread at a time. Only `path` needs a value. */
struct stride_workspace {
    /* Each level's part follows that of the level below. */
    _Alignas(64) uint8_t residue[PAGE_BYTES + PAGE_BYTES / 8 + PAGE_BYTES / 64];
    _Alignas(64) uint8_t masks[PAGE_BYTES / 8 + PAGE_BYTES / 64 + PAGE_BYTES / 512];
    const struct stride_path *path;
    size_t stride;
    size_t literals[STRIDE_LEVELS];
};

struct stride_guess {
    uint16_t stride;
    uint16_t differing_bytes; /* in the whole page, going by the sample */
};

/* The fastest path that this CPU can run. */
const struct stride_path *stride_best_path(void);

/* Picks a stride from a sample of the page. */
struct stride_guess stride_guess(const struct stride_workspace *workspace, const void *page);
/* The first half of packing: returns the packed size, which may exceed a page. `stride` is a multiple of 8 up to
 * STRIDE_MAX, or 0 to compare with zeros. */
size_t stride_measure(struct stride_workspace *workspace, const void *page, size_t stride);
/* The second half: writes out the page just measured. */
void stride_write(struct stride_workspace *workspace, void *out);
/* Safe on any bytes. -EBADMSG, with the page untouched, when they are no packed page. */
int stride_unpack(struct stride_workspace *workspace, const void *bytes, size_t size, void *page);
