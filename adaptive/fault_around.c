#include "adaptive/fault_around.h"

/* Open pages do not fault, so a fault still continues a stream if it lands within this many pages of the last window,
 * or within half that window's size. */
#define SMALLEST_SKIP 2

static uintptr_t reach(const struct fault_stream *stream)
{
    uintptr_t half = (stream->window.end - stream->window.first) / 2;
    return half > SMALLEST_SKIP ? half : SMALLEST_SKIP;
}

/* 1 or -1 if the page continues the stream, else 0. */
static int continuation(const struct fault_stream *stream, uintptr_t page)
{
    if (!stream->window.end)
        return 0;
    if (stream->direction >= 0 && page - stream->window.end < reach(stream))
        return 1;
    if (stream->direction <= 0 && stream->window.first - 1 - page < reach(stream))
        return -1;
    return 0;
}

struct fault_window fault_around_next(struct fault_around *around, uintptr_t page, size_t most, bool cheap)
{
    struct fault_stream *stream = NULL, *stalest = around->streams;
    around->clock++;
    for (struct fault_stream *other = around->streams; other < around->streams + FAULT_STREAMS; other++) {
        if (continuation(other, page) && (!stream || other->steps > stream->steps))
            stream = other;
        if (around->clock - other->last_used > around->clock - stalest->last_used)
            stalest = other;
    }
    if (!stream) {
        *stalest = (struct fault_stream){{page, page + 1}, around->clock, 0, 0};
        return stalest->window;
    }
    size_t size = stream->window.end - stream->window.first;
    /* Each unused page in a window is loaded and evicted for nothing, so grow by only a quarter unless pages are
     * cheap. */
    size += cheap ? size : size / 4 + 1;
    size = size < most ? size : most;
    stream->direction = (int8_t)continuation(stream, page);
    if (stream->direction > 0)
        stream->window = (struct fault_window){page, page + size};
    else
        stream->window = (struct fault_window){page + 1 > size ? page + 1 - size : 0, page + 1};
    stream->last_used = around->clock;
    stream->steps += stream->steps < UINT16_MAX;
    return stream->window;
}
