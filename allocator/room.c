/* Keeps the process inside its limit. What it takes is its open pages, the store, our tables, and memory that is not
 * managed; the last is sampled from the kernel, and a margin covers what it may grow by between samples. */
#include "allocator/space_internal.h"

#include "os/message.h"
#include "os/proc.h"

#include <fcntl.h>

/* Reading statm costs as much as a small fault. */
#define PAGES_A_SAMPLE 128
/* Code, the main stack and small file mappings come in with no fault of ours. */
#define UNSEEN_DIVISOR 48
#define LEAST_UNSEEN (768 * KIB)
#define MOST_UNSEEN (32 * MIB)
/* What a roomy space allows for them, as it samples only when mappings change. */
#define ROOMY_UNSEEN_DIVISOR 8
#define DEFAULT_MAX_MAP_COUNT 65530
#define FEWEST_EDGES 64

static size_t table_bytes(const struct space *space)
{
    size_t bytes = space->table.bytes + store_stats(space->store)->metadata_bytes;
    for (int queue = 0; queue < PAGE_QUEUES; queue++)
        bytes += run_queue_bytes(&space->queues[queue]);
    return bytes;
}

static size_t overhead_bytes(const struct space *space)
{
    return table_bytes(space) + store_stats(space->store)->buffer_bytes;
}

static bool read_statm(struct space *space, struct os_statm *statm)
{
    if (!os_fd_is_open(&space->room.statm) && !space->guests)
        os_fd_open(&space->room.statm, AT_FDCWD, "/proc/self/statm", O_RDONLY, 0);
    return os_fd_is_open(&space->room.statm) && os_read_statm(space->room.statm.number, statm) == 0;
}

static void sample(struct space *space)
{
    struct os_statm statm;
    space->room.admitted_pages = 0;
    if (!read_statm(space, &statm))
        return;
    /* Pages in transit may or may not have frames. Taking them to have none errs on the safe side. */
    size_t settled = (space->pages_in[PAGE_RESIDENT] + space->pages_in[PAGE_CLEAN]) * PAGE_BYTES;
    size_t known = settled + store_stats(space->store)->cache_bytes + overhead_bytes(space);
    space->room.unmanaged_bytes = size_less(statm.resident_bytes, known);
    space_note_peaks(space);
}

void space_note_peaks(struct space *space)
{
    struct counters *counters = &space->counters;
    if (!space->tight)
        return;
    size_t managed = (open_pages(space) + space->pages_in[PAGE_EVICTED]) * PAGE_BYTES;
    counters->managed_peak_bytes = size_max(counters->managed_peak_bytes, managed);
    counters->metadata_peak_bytes = size_max(counters->metadata_peak_bytes, table_bytes(space));
}

void room_open(struct space *space)
{
    uint64_t most = DEFAULT_MAX_MAP_COUNT;
    os_read_number("/proc/sys/vm/max_map_count", &most);
    space->room.most_edges = (long)(most * 3 / 4);
    space->room.admitted_pages = PAGES_A_SAMPLE;
    read_statm(space, &(struct os_statm){0});
}

bool room_fits_untracked(struct space *space, size_t more_bytes)
{
    size_t limit = space->config.limit_bytes, mapped = more_bytes;
    for (int kind = 0; kind < REGION_KINDS; kind++)
        mapped += space->regions.used_bytes[kind];
    if (more_bytes < limit && mapped < limit / 4 && limit >= 256 * MIB)
        return true;
    struct os_statm statm = {0};
    read_statm(space, &statm);
    size_t unseen = size_max(limit / ROOMY_UNSEEN_DIVISOR, 2 * MIB);
    return more_bytes < limit && mapped + statm.shared_bytes + unseen < limit;
}

/* What open pages and the cache may take together. */
static size_t shared_room(const struct space *space)
{
    size_t limit = space->config.limit_bytes;
    size_t unseen = size_min(size_max(limit / UNSEEN_DIVISOR, LEAST_UNSEEN), MOST_UNSEEN);
    /* A batch is in the cache before its frames are released. */
    size_t in_transit = space->workspaces * space->batch_pages * PAGE_BYTES;
    return size_less(limit, space->room.unmanaged_bytes + overhead_bytes(space) + unseen + in_transit);
}

static void warn_once(struct space *space, bool pinned)
{
    struct room *room = &space->room;
    if (room->warned)
        return;
    room->warned = true;
    const char *start = "going over the limit";
    if (pinned)
        os_warn("%s: the kernel is using more memory for system calls than fits", start);
    else if (room->swap_error == -EDQUOT && space->config.swap_max == 0)
        os_warn("%s: the data does not compress enough, and swap is off (MEMSTRETCH_SWAP_MAX is 0)", start);
    else if (room->swap_error == -EDQUOT && space->config.swap_max != UINT64_MAX)
        os_warn("%s: the swap file is full (MEMSTRETCH_SWAP_MAX is reached)", start);
    else if (room->swap_error)
        os_warn("%s: cannot write to the swap file: %s", start,
                os_error_text(room->swap_error == -EDQUOT ? -ENOSPC : room->swap_error));
    else
        os_warn("%s: %zu MiB cannot be evicted (code, the main stack, locked and shared memory, our tables)", start,
                (room->unmanaged_bytes + overhead_bytes(space)) / MIB);
}

static void add_bytes(void *context, struct span span)
{
    *(size_t *)context += span_bytes(span);
}

/* After a scan that found nothing to evict, the next waits until there is a fair amount, or the pins are gone. */
static bool scan_is_futile(struct space *space)
{
    struct room *room = &space->room;
    if (!room->stuck_pages)
        return false;
    size_t pinned = span_bytes(space->held);
    pins_visit(space->pin_sets, (struct span){0, PAGE_TABLE_END}, false, add_bytes, &pinned);
    if (pinned / PAGE_BYTES < room->stuck_pages / 2)
        room->stuck_pages = 0;
    size_t slack = size_max(room->stuck_pages / 8, space->config.limit_bytes / PAGE_BYTES / 8);
    return room->stuck_pages && open_pages(space) < room->stuck_pages + slack;
}

static bool evict_some(struct space *space, struct workspace *workspace)
{
    if (scan_is_futile(space))
        return false;
    if (evict_batch(space, workspace))
        return true;
    if (space->pages_in[PAGE_EVICTING]) {
        gate_wait(space);
        return true;
    }
    space->room.stuck_pages = open_pages(space);
    return false;
}

/* One step towards the limit. False when there is no need or no way. */
static bool shrink(struct space *space, struct workspace *workspace)
{
    size_t room = space->room.shared_bytes = shared_room(space);
    size_t open = open_pages(space) * PAGE_BYTES, cache = store_stats(space->store)->cache_bytes;
    if (open + size_max(cache, cache_policy_reserved(&space->cache_policy, room)) <= room)
        return false;
    /* The cache has taken its last cell when it is within one cell of its ceiling. */
    size_t ceiling = cache_policy_ceiling(&space->cache_policy, room) + space->config.cell_pages * PAGE_BYTES;
    if (cache > ceiling && cache_give_back(space))
        return true;
    /* With fewer open pages than this, threads would only take them from each other. */
    size_t least_open = size_max(room / 16, (2 + space->workspaces) * space->batch_pages * PAGE_BYTES);
    if (cache + least_open > room) {
        if (cache_give_back(space))
            return true;
        /* The limit is lost, so do not thrash for it. */
        warn_once(space, false);
        size_t evicted = space->pages_in[PAGE_EVICTED] * PAGE_BYTES;
        return open > size_max(space->config.limit_bytes / 2, evicted / 4) && evict_some(space, workspace);
    }
    if (evict_some(space, workspace) || cache_give_back(space))
        return true;
    warn_once(space, true);
    return false;
}

void room_make(struct space *space, struct workspace *workspace, size_t admitted)
{
    if (space->abandoned)
        return;
    space->room.admitted_pages += admitted;
    if (space->room.admitted_pages >= size_min(PAGES_A_SAMPLE, 2 * space->batch_pages))
        sample(space);
    while (shrink(space, workspace))
        continue;
    while (space->room.edges > space->room.most_edges && evict_some(space, workspace))
        continue;
}

bool room_shed_edges(struct space *space, struct workspace *workspace)
{
    long before = space->room.edges;
    if (before <= FEWEST_EDGES)
        return false;
    space->room.most_edges = (long)size_max((size_t)before / 2, FEWEST_EDGES);
    while (space->room.edges > space->room.most_edges && evict_batch(space, workspace))
        continue;
    return space->room.edges < before;
}

void room_settle(struct space *space)
{
    if (!space->tight)
        return;
    struct workspace *workspace = workspace_take(space);
    room_make(space, workspace, PAGES_A_SAMPLE);
    workspace_return(space, workspace);
}

bool room_free_mappings(struct space *space)
{
    /* ENOMEM has other causes: see whether one more mapping can be had. */
    long probe = os_syscall(SYS_mmap, 0, 3 * PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    bool exhausted = os_failed(probe) || os_syscall(SYS_mprotect, probe + PAGE_BYTES, PAGE_BYTES, PROT_READ) < 0;
    if (!os_failed(probe))
        os_syscall(SYS_munmap, probe, 3 * PAGE_BYTES);
    if (!space->tight || !exhausted)
        return false;
    struct workspace *workspace = workspace_take(space);
    bool freed = room_shed_edges(space, workspace);
    workspace_return(space, workspace);
    return freed;
}
