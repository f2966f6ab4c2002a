#include "allocator/pages/splits.h"

#include "os/proc.h"
#include "os/sys.h"

#define DEFAULT_MAX_MAP_COUNT 65530

static struct {
    long count, most;
} splits;

void splits_start(void)
{
    uint64_t mappings = DEFAULT_MAX_MAP_COUNT;
    os_read_number("/proc/sys/vm/max_map_count", &mappings);
    splits.most = (long)(mappings * 3 / 4);
}

void splits_add(long change)
{
    splits.count += change;
}

long splits_count(void)
{
    return splits.count;
}

long splits_most(void)
{
    return splits.most;
}

void splits_set_most(long most)
{
    splits.most = most;
}

/* The kernel never merges inherited mappings again, so the splits made before the fork stay even when their pages
 * become alike. */
void splits_after_fork(void)
{
    splits.most -= (long)size_min((size_t)splits.count, (size_t)splits.most / 2);
}
