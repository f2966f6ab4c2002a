#include "compress/swap_window.h"

#include "os/memory.h"
#include "os/message.h"

/* A read of this size takes hardly longer than one of a block, and holds a page's neighbors. */
#define FIRST_REACH (16 * KIB)
#define REACH_GROWTH 4
/* A window reads at most half a batch, within these bounds. Smaller reads spend their time in system calls, and larger
 * ones are no faster. */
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
        if (!window->loading && window->start <= start && end <= window->end)
            return window;
    return NULL;
}

/* Picks the window for a read. If the read continues one, forward or backward, that window is reused and reads further
 * ahead. Otherwise the least recently used one is taken. */
static struct swap_window *choose(struct swap_windows *windows, const struct swap_space *space, uint64_t start,
                                  uint64_t end)
{
    struct swap_window *oldest = NULL;
    unsigned candidates = 0;
    for (struct swap_window *window = windows->windows; window < windows->windows + SWAP_WINDOWS; window++) {
        if (window->loading)
            continue;
        if (window->end && start < window->end + FIRST_REACH && end + FIRST_REACH > window->start) {
            window->reach = size_min(window->reach * REACH_GROWTH, full_reach(space));
            return window;
        }
        if (!oldest || (++candidates < SWAP_STREAMS && window->last_used < oldest->last_used))
            oldest = window;
    }
    if (!oldest)
        os_die("every window onto the swap file is being read into");
    oldest->reach = FIRST_REACH;
    return oldest;
}

static struct store_transfer begin_read(struct swap_windows *windows, struct swap_space *space,
                                        struct swap_window *window, uint32_t segment, uint64_t start, uint64_t end)
{
    size_t size = end - start;
    if (size > window->resident_bytes) {
        space->stats->buffer_bytes += size - window->resident_bytes;
        window->resident_bytes = size;
    }
    window->start = start;
    window->end = end;
    window->loading = true;
    windows->loading++;
    struct store_transfer transfer =
        swap_space_plan(space, segment, memory_of(windows, space, window), size, start % space->segment_bytes);
    transfer.window = window;
    return transfer;
}

static struct store_transfer begin_read_around(struct swap_windows *windows, struct swap_space *space, uint32_t segment,
                                               uint64_t start, uint64_t end)
{
    struct swap_window *window = choose(windows, space, start, end);
    uint64_t leading_edge = start < window->start ? start : end - 1;
    uint64_t aligned = leading_edge & ~(window->reach - 1);
    return begin_read(windows, space, window, segment, size_min(aligned, page_floor(start)),
                      size_max(aligned + window->reach, page_ceil(end)));
}

void swap_windows_end_read(struct swap_windows *windows, struct swap_space *space,
                           const struct store_transfer *transfer)
{
    struct swap_window *window = transfer->window;
    swap_space_end(space, transfer);
    window->loading = false;
    windows->loading--;
    if (transfer->error)
        window->start = window->end = 0;
}

static int read_now(struct swap_windows *windows, struct swap_space *space, struct store_transfer transfer)
{
    swap_space_transfer(&transfer);
    swap_windows_end_read(windows, space, &transfer);
    return transfer.error;
}

static uint64_t position_of(const struct swap_space *space, uint32_t segment, size_t offset)
{
    return segment_at(space, segment)->stamp * space->segment_bytes + offset;
}

bool swap_windows_begin_read(struct swap_windows *windows, struct swap_space *space, uint32_t segment, size_t offset,
                             size_t size, struct store_transfer *transfer)
{
    uint64_t start = position_of(space, segment, offset);
    if (windows->loading >= SWAP_WINDOWS - SWAP_STREAMS || find_holder(windows, start, start + size))
        return false;
    *transfer = begin_read_around(windows, space, segment, start, start + size);
    return true;
}

int swap_windows_fetch(struct swap_windows *windows, struct swap_space *space, uint32_t segment, size_t offset,
                       size_t size, const char **bytes)
{
    uint64_t start = position_of(space, segment, offset), end = start + size;
    struct swap_window *window = find_holder(windows, start, end);
    if (!window) {
        struct store_transfer transfer = begin_read_around(windows, space, segment, start, end);
        window = transfer.window;
        int error = read_now(windows, space, transfer);
        if (error) /* the error may come from a block that was only read ahead */
            error = read_now(windows, space,
                             begin_read(windows, space, window, segment, page_floor(start), page_ceil(end)));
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

void swap_windows_trim(struct swap_windows *windows, struct swap_space *space)
{
    for (struct swap_window *window = windows->windows; window < windows->windows + SWAP_WINDOWS; window++) {
        if (window->loading || !window->resident_bytes)
            continue;
        os_discard(memory_of(windows, space, window), window->resident_bytes);
        space->stats->buffer_bytes -= window->resident_bytes;
        *window = (struct swap_window){0};
    }
}

void swap_windows_destroy(struct swap_windows *windows, const struct swap_space *space)
{
    os_unmap(windows->memory, SWAP_WINDOWS * window_bytes(space));
}
