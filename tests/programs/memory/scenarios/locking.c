/* Locked memory is never evicted. */
#include "tests/programs/memory_scenario.h"

#include <linux/capability.h>

#define PAGES 64

static void stays_until_unlocked(char *memory, size_t pages, uint64_t first)
{
    press();
    CHECK(resident_pages(memory, pages * PAGE) == pages && stamped(memory, pages, first));
    CHECK(madvise(memory, PAGE, MADV_DONTNEED) < 0 && errno == EINVAL);
    CHECK(munlock(memory, pages * PAGE) == 0);
    evict(memory, pages * PAGE);
    CHECK(stamped(memory, pages, first));
}

SCENARIO(mlock_of_evicted_pages)
{
    char *memory = cold_pages(PAGES);
    CHECK(mlock(memory + 4 * PAGE + 9, 7 * PAGE) == 0);
    stays_until_unlocked(memory + 4 * PAGE, 8, 4);
    CHECK(stamped(memory, PAGES, 0));
}

SCENARIO(mlock_on_fault)
{
    char *memory = cold_pages(PAGES);
    CHECK(mlock2(memory, 8 * PAGE, MLOCK_ONFAULT) == 0);
    stays_until_unlocked(memory, 8, 0);
}

SCENARIO(map_locked_and_moved)
{
    char *memory = mmap(NULL, 4 * PAGE, READ_WRITE, ANONYMOUS | MAP_LOCKED, -1, 0);
    CHECK(memory != MAP_FAILED && (memory = mremap(memory, 4 * PAGE, 12 * PAGE, MREMAP_MAYMOVE)) != MAP_FAILED);
    stamp(memory, 12, 0);
    stays_until_unlocked(memory, 12, 0);
}

SCENARIO(mlock_stops_at_a_hole)
{
    char *memory = cold_pages(PAGES);
    CHECK(munmap(memory + 8 * PAGE, PAGE) == 0 && mlock(memory, 12 * PAGE) < 0 && errno == ENOMEM);
    evict(memory + 9 * PAGE, 3 * PAGE);
    stays_until_unlocked(memory, 8, 0);
}

SCENARIO(mlockall_now_and_later)
{
    char *before = cold_pages(PAGES);
    CHECK(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    char *after = map_pages(32 * MEGABYTE);
    stamp(after, PAGES, 7);
    CHECK(resident_pages(before, PAGES * PAGE) == PAGES);
    CHECK(resident_pages(after, 32 * MEGABYTE) == 32 * MEGABYTE / PAGE && munlockall() == 0);
    evict(before, PAGES * PAGE);
    evict(after, PAGES * PAGE);
    CHECK(stamped(before, PAGES, 0) && stamped(after, PAGES, 7));
}

SCENARIO(mlockall_now_only)
{
    char *before = cold_pages(PAGES);
    CHECK(mlockall(MCL_CURRENT) == 0);
    char *after = cold_pages(PAGES);
    stays_until_unlocked(before, PAGES, 0);
    CHECK(stamped(after, PAGES, 0));
}

SCENARIO(a_refused_lock_brings_nothing_in)
{
    struct __user_cap_data_struct none[2] = {0};
    CHECK(syscall(SYS_capset, &(struct __user_cap_header_struct){_LINUX_CAPABILITY_VERSION_3, 0}, none) == 0);
    CHECK(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){16 * PAGE, 16 * PAGE}) == 0);
    size_t pages = 32 * MEGABYTE / PAGE;
    char *memory = cold_pages(pages);
    CHECK(mlock(memory, pages * PAGE) < 0 && errno == ENOMEM && mlockall(MCL_CURRENT) < 0 && errno == ENOMEM);
    CHECK(mlockall(MCL_CURRENT | 64) < 0 && errno == EINVAL && mlock2(memory, pages * PAGE, 64) < 0 && errno == EINVAL);
    CHECK(mlock(memory, 16 * PAGE) == 0 && mlock(memory, 16 * PAGE) == 0 && stamped(memory, pages, 0));
}
