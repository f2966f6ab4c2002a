/* WKdm, after Wilson, Kaplan and Smaragdakis, "The Case for Compressed Caching in Virtual Memory Systems". Each 32-bit
 * word is zero, or matches an entry of a direct-mapped dictionary of recent words wholly or in its upper 22 bits, or
 * misses. docs/codecs.md has the format. Runs in signal handlers: no allocation, no errno, no thread-local storage. */
#pragma once

#include "os/sys.h"

#define WKDM_WORDS (PAGE_BYTES / 4)

/* The streams of one page, before they are packed into bits. Needs no initial value. */
struct wkdm_workspace {
    uint32_t misses[WKDM_WORDS];
    uint16_t lows[WKDM_WORDS + 2];
    uint8_t slots[WKDM_WORDS + 1];
};

/* Returns the packed size, or 0, with nothing written, when that would exceed `limit`. */
size_t wkdm_pack(struct wkdm_workspace *workspace, const void *page, void *out, size_t limit);
/* Safe on any bytes. -EBADMSG, with the page untouched, when they are no packed page. */
int wkdm_unpack(struct wkdm_workspace *workspace, const void *bytes, size_t size, void *page);
