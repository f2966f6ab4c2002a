/* Copies between the program's memory and ours. Evicted pages fault and are served as usual, so do not hold the gate.
 */
#pragma once

#include "shim/task/frame.h"

/* Both are false for a bad address. */
static inline bool copy_in(void *to, long from, size_t size)
{
    return frame_copy(to, (const void *)from, size);
}

static inline bool copy_out(long to, const void *from, size_t size)
{
    return frame_copy((void *)to, from, size);
}
