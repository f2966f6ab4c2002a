#include "allocator/reclaim/scan.h"

#include "allocator/base/gate.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/threads.h"
#include "allocator/reclaim/evict.h"

/* A scan of fewer pages is repeated even if it has just failed. */
#define CHEAP_SCAN_PAGES 256

static struct stuck stuck;

static void add_bytes(void *context, struct span span)
{
    *(size_t *)context += span_bytes(span);
}

static size_t pinned_pages(void)
{
    size_t bytes = 0;
    pins_visit(threads_pins(), everything, false, add_bytes, &bytes);
    return bytes / PAGE_BYTES;
}

/* After a scan that found nothing, the next waits until many more pages are open, or half the pins are gone. */
static bool is_futile(void)
{
    if (!stuck.open_pages)
        return false;
    if (stuck.open_pages < CHEAP_SCAN_PAGES || pinned_pages() < size_min(stuck.pinned_pages, stuck.open_pages) / 2)
        stuck = (struct stuck){0};
    size_t slack = size_max(stuck.open_pages / 8, space_config()->limit_bytes / PAGE_BYTES / 8);
    return stuck.open_pages && pages_count_open() < stuck.open_pages + slack;
}

bool scan_evict(struct workspace *workspace)
{
    if (is_futile())
        return false;
    if (evict_batch(workspace)) {
        stuck = (struct stuck){0};
        return true;
    }
    /* Another thread is making room. */
    if (pages_count(PAGE_EVICTING)) {
        gate_wait();
        return true;
    }
    stuck = (struct stuck){pages_count_open(), pages_count_open() ? pinned_pages() : 0};
    return false;
}

struct stuck scan_stuck(void)
{
    return stuck;
}
