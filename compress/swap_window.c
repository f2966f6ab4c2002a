#include "compress/swap_window.h"

#include "os/memory.h"

/* A read of this size takes hardly longer than one of a block, and holds a page's neighbors. */
#define FIRST_REACH (16 * KIB)
#define REACH_GROWTH 4
/* Windows reach half a batch, within these bounds: below, the time goes into the calls; above, nothing is gained. */
#define LEAST_FULL_REACH (64 * KIB)
#define MOST_FULL_REACH (256 * KIB)
/* For a record that sticks out of the aligned range that is read. */
#define OVERHANG (2 * PAGE_BYTES)

static size_t full_reach(const struct swap_space *space)
{
    size_t reach = size_min(size_max(space->segment_bytes / 2, LEAST_FULL_REACH), MOST_FULL_REACH);
    return size_min(reach, space->segment_bytes);
}

static size_t window_bytes(const struct swap_space *space)
{
    return full_reach(space) + OVERHANG;
}

static char *memory_of(const struct swap_windows *windows, const struct swap_space *space,
                       const struct swap_window *window)
{
    return windows->memory + (size_t)(window - windows->windows) * window_bytes(space);
}

static struct swap_window *find_holder(struct swap_windows *windows, uint64_t start, uint64_t end)
{
    for (struct swap_window *window = windows->windows; window < windows->windows + SWAP_WINDOWS; window++)
        if (window->start <= start && end <= window->end)
            return window;
    return NULL;
}

/* The window that a stream has just left, in either direction, with its reach grown; else the one unused longest. */
static struct swap_window *choose(struct swap_windows *windows, const struct swap_space *space, uint64_t start,
                                  uint64_t end)
{
    struct swap_window *oldest = windows->windows;
    for (struct swap_window *window = windows->windows; window < windows->windows + SWAP_WINDOWS; window++) {
        if (window->end && start < window->end + FIRST_REACH && end + FIRST_REACH > window->start) {
            window->reach = size_min(window->reach * REACH_GROWTH, full_reach(space));
            return window;
        }
        if (window->last_used < oldest->last_used)
            oldest = window;
    }
    oldest->reach = FIRST_REACH;
    return oldest;
}

static int load(struct swap_windows *windows, struct swap_space *space, struct swap_window *window, uint32_t segment,
                uint64_t start, uint64_t end)
{
    size_t size = end - start;
    if (size > window->resident_bytes) {
        space->stats->buffer_bytes += size - window->resident_bytes;
        window->resident_bytes = size;
    }
    int error = swap_space_read(space, segment, memory_of(windows, space, window), size, start % space->segment_bytes);
    window->start = error ? 0 : start;
    window->end = error ? 0 : end;
    return error;
}

int swap_windows_fetch(struct swap_windows *windows, struct swap_space *space, uint32_t segment, size_t offset,
                       size_t size, const char **bytes)
{
    uint64_t start = segment_at(space, segment)->stamp * space->segment_bytes + offset;
    uint64_t end = start + size;
    struct swap_window *window = find_holder(windows, start, end);
    if (!window) {
        window = choose(windows, space, start, end);
        uint64_t leading_edge = start < window->start ? start : end - 1;
        uint64_t aligned = leading_edge & ~(window->reach - 1);
        int error = load(windows, space, window, segment, size_min(aligned, page_floor(start)),
                         size_max(aligned + window->reach, page_ceil(end)));
        if (error) /* the fault may lie in a block that was only read ahead */
            error = load(windows, space, window, segment, page_floor(start), page_ceil(end));
        if (error)
            return error;
    }
    window->last_used = ++windows->uses;
    *bytes = memory_of(windows, space, window) + (start - window->start);
    return 0;
}

int swap_windows_map(struct swap_windows *windows, const struct swap_space *space)
{
    if (!windows->memory)
        windows->memory = os_map(SWAP_WINDOWS * window_bytes(space));
    return windows->memory ? 0 : -ENOMEM;
}

void swap_windows_forget(struct swap_windows *windows)
{
    for (size_t i = 0; i < SWAP_WINDOWS; i++)
        windows->windows[i].start = windows->windows[i].end = 0;
}

void swap_windows_destroy(struct swap_windows *windows, const struct swap_space *space)
{
    os_unmap(windows->memory, SWAP_WINDOWS * window_bytes(space));
}
