/* Copies between the program's memory and ours. Evicted pages fault and are served as usual, so do not hold the gate.
 */
#pragma once

#include "shim/task/frame.h"

#include <string.h>

/* Both are false for a bad address. */
static inline bool copy_in(void *to, long from, size_t size)
{
    return frame_copy(to, (const void *)from, size);
}

static inline bool copy_out(long to, const void *from, size_t size)
{
    return frame_copy((void *)to, from, size);
}

/* Copies as much of a string as fits. False for a bad address. */
static inline bool copy_text(char *out, size_t capacity, long address)
{
    for (size_t done = 0; done < capacity - 1;) {
        size_t part = size_min(capacity - 1 - done, PAGE_BYTES - (address + done) % PAGE_BYTES);
        if (!copy_in(out + done, address + (long)done, part))
            return false;
        if (memchr(out + done, '\0', part))
            return true;
        done += part;
    }
    out[capacity - 1] = '\0';
    return true;
}
