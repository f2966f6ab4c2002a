/* Keeps the process inside the kernel's limit on mappings. With protections, each edge between an open page and a
 * closed one costs a mapping. */
#include "allocator/space_internal.h"

#include "os/proc.h"

#define DEFAULT_MAX_MAP_COUNT 65530
#define FEWEST_EDGES 64

void edges_start(struct space *space)
{
    uint64_t most = DEFAULT_MAX_MAP_COUNT;
    os_read_number("/proc/sys/vm/max_map_count", &most);
    space->room.most_edges = (long)(most * 3 / 4);
}

bool edges_shed(struct space *space, struct workspace *workspace)
{
    long before = space->room.edges;
    if (before <= FEWEST_EDGES)
        return false;
    space->room.most_edges = (long)size_max((size_t)before / 2, FEWEST_EDGES);
    while (space->room.edges > space->room.most_edges && evict_batch(space, workspace))
        continue;
    return space->room.edges < before;
}

bool edges_free_mappings(struct space *space)
{
    /* ENOMEM has other causes: see whether one more mapping can be had. */
    long probe = os_syscall(SYS_mmap, 0, 3 * PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    bool exhausted = os_failed(probe) || os_syscall(SYS_mprotect, probe + PAGE_BYTES, PAGE_BYTES, PROT_READ) < 0;
    if (!os_failed(probe))
        os_syscall(SYS_munmap, probe, 3 * PAGE_BYTES);
    if (!space->tight || !exhausted)
        return false;
    struct workspace *workspace = workspace_take(space);
    bool freed = edges_shed(space, workspace);
    workspace_return(space, workspace);
    return freed;
}
