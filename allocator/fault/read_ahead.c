#include "allocator/fault/read_ahead.h"

#include "allocator/fault/load.h"
#include "allocator/pages/regions.h"
#include "allocator/reclaim/ahead.h"

#include <sys/mman.h>

#define AHEAD_BYTES (MOST_BATCH_PAGES * PAGE_BYTES)

static struct request {
    struct span span;
    bool writing;
} request;

static struct span last_window;

void read_ahead_follow(struct span window, bool writing)
{
    if (span_bytes(window) < AHEAD_BYTES / 2)
        return;
    bool is_forward = window.start - last_window.end <= AHEAD_BYTES;
    bool is_backward = last_window.start - window.end <= AHEAD_BYTES && window.start > AHEAD_BYTES;
    last_window = window;
    if ((!is_forward && !is_backward) || !ahead_is_idle())
        return;
    last_window = span_of_pages(is_forward ? window.end : window.start - AHEAD_BYTES, AHEAD_BYTES);
    request = (struct request){last_window, writing};
    ahead_call();
}

struct span read_ahead_withdraw(uintptr_t page)
{
    struct span span = span_holds(request.span, page) ? request.span : (struct span){0};
    if (!span_is_empty(span))
        request = (struct request){0};
    return span;
}

bool read_ahead_step(struct workspace *workspace)
{
    struct request taken = request;
    request = (struct request){0};
    /* The mappings may have changed since the request. After a failure the pages come in by a fault. */
    FOR_EACH_PIECE (piece, taken.span)
        if (piece.kind == REGION_ANONYMOUS && region_is_watched(&piece) && piece.prot != PROT_NONE)
            load_piece(workspace, &piece,
                       (struct demand){.writing = taken.writing, .stored_only = true, .ahead = true});
    return !span_is_empty(taken.span);
}
