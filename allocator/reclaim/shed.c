#include "allocator/reclaim/shed.h"

#include "allocator/base/mode.h"
#include "allocator/pages/marking.h"
#include "allocator/pages/splits.h"
#include "allocator/reclaim/evict.h"

#include <sys/mman.h>

#define FEWEST_SPLITS 64

bool shed_splits(struct workspace *workspace)
{
    long before = splits_count();
    if (before <= FEWEST_SPLITS)
        return false;
    marking_give_up();
    splits_set_most((long)size_max((size_t)before / 2, FEWEST_SPLITS));
    while (splits_count() > splits_most() && evict_batch(workspace))
        continue;
    return splits_count() < before;
}

bool shed_for_mapping(void)
{
    /* ENOMEM has other causes: see whether one more mapping can be had. */
    long probe = os_syscall(SYS_mmap, 0, 3 * PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    bool exhausted = os_failed(probe) || os_syscall(SYS_mprotect, probe + PAGE_BYTES, PAGE_BYTES, PROT_READ) < 0;
    if (!os_failed(probe))
        os_syscall(SYS_munmap, probe, 3 * PAGE_BYTES);
    if (!space_is_tight() || !exhausted)
        return false;
    struct workspace *workspace = workspace_take();
    bool freed = shed_splits(workspace);
    workspace_return(workspace);
    return freed;
}
