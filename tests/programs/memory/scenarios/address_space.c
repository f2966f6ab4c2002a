/* Programs that are short of mappings or of addresses, or that reserve a great many. */
#include "tests/programs/memory_scenario.h"

#define TERABYTE ((size_t)1 << 40)

static size_t most_mappings(void)
{
    char text[32] = "";
    int file = open("/proc/sys/vm/max_map_count", O_RDONLY);
    CHECK(read(file, text, sizeof text - 1) > 0 && close(file) == 0);
    return strtoul(text, NULL, 10);
}

/* An area that has `count` mappings. */
static char *use_mappings(size_t count)
{
    char *area = mmap(NULL, count * PAGE, PROT_NONE, ANONYMOUS, -1, 0);
    CHECK(area != MAP_FAILED);
    for (size_t i = 0; i + 1 < count; i += 2)
        CHECK(mmap(area + i * PAGE, PAGE, PROT_READ, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED);
    return area;
}

static void touch_islands(char *memory, size_t islands)
{
    for (size_t i = 0; i < islands; i++)
        *(size_t *)(memory + 2 * (i * 7919 % islands) * PAGE) += i;
}

static void check_islands(const char *memory, size_t islands, size_t times)
{
    for (size_t i = 0; i < islands; i++)
        CHECK(*(const size_t *)(memory + 2 * (i * 7919 % islands) * PAGE) == times * i);
}

SCENARIO(every_other_page)
{
    size_t islands = 45000;
    char *memory = map_pages(2 * islands * PAGE);
    touch_islands(memory, islands);
    use_mappings(5000);
    check_islands(memory, islands, 1);
}

/* The program itself takes nearly all mappings, and makes each call that needs one more. */
SCENARIO(few_mappings_left)
{
    size_t islands = 3000, size = 2 * islands * PAGE;
    char *memory = map_pages(size), *spare = cold_pages(64);
    struct rlimit lockable; /* 64 KiB before Linux 5.16 */
    CHECK(getrlimit(RLIMIT_MEMLOCK, &lockable) == 0);
    use_mappings(most_mappings() < 100000 ? most_mappings() - 700 : 2);
    for (size_t round = 1; round <= 5; round++) {
        touch_islands(memory, islands);
        char *part = spare + round * 8 * PAGE;
        size_t count = round == 3 && lockable.rlim_cur < 100 * PAGE ? lockable.rlim_cur / PAGE : 100;
        char *area = map_pages(200 * PAGE);
        for (char *at = area; count--; at += 2 * PAGE) {
            CHECK(round != 1 || mprotect(at, PAGE, PROT_READ) == 0);
            CHECK(round != 2 || madvise(at, PAGE, MADV_DONTFORK) == 0);
            CHECK(round != 3 || mlock(at, PAGE) == 0);
            CHECK(round != 4 || munmap(at, PAGE) == 0);
            CHECK(round != 5 || mremap(at, PAGE, 2 * PAGE, MREMAP_MAYMOVE) != MAP_FAILED);
        }
        CHECK(stamped(part, 8, round * 8) && (round == 5 || munmap(area, 200 * PAGE) == 0));
    }
    check_islands(memory, islands, 5);
}

static void use_sparsely(char *area, size_t size, bool commits)
{
    CHECK(area != MAP_FAILED);
    for (size_t at = 0; at < size; at += size / 64) {
        CHECK(!commits || mprotect(area + at, 16 * PAGE, READ_WRITE) == 0);
        stamp(area + at, 16, at);
    }
    evict(area, 16 * PAGE);
    pid_t child = fork();
    for (size_t at = 0; at < size; at += size / 64)
        CHECK(stamped(area + at, 16, at));
    if (child == 0)
        _exit(0);
    expect_success(child);
    CHECK(madvise(area, size, MADV_DONTNEED) == 0 && is_zero(area, PAGE) && munmap(area, size) == 0);
}

SCENARIO(terabytes_reserved)
{
    use_sparsely(mmap(NULL, 16 * TERABYTE, PROT_NONE, ANONYMOUS, -1, 0), 16 * TERABYTE, true);
}

SCENARIO(terabytes_writable)
{
    use_sparsely(mmap(NULL, 4 * TERABYTE, READ_WRITE, ANONYMOUS | MAP_NORESERVE, -1, 0), 4 * TERABYTE, false);
}

/* Runs with 256 MiB of addresses. */
SCENARIO(under_ulimit)
{
    size_t size = 64 * MEGABYTE;
    char *memory = malloc(size), *too_much = malloc(4 * size);
    CHECK(memory && !too_much && errno == ENOMEM);
    fill(memory, size, 1);
    CHECK(mmap(NULL, 4 * size, PROT_NONE, ANONYMOUS, -1, 0) == MAP_FAILED && errno == ENOMEM);
    CHECK(holds(memory, size, 1));
    free(memory);
}

SCENARIO(freed_addresses_return_under_ulimit)
{
    char *kept = cold_pages(16);
    for (size_t size = 100 * MEGABYTE; size <= 160 * MEGABYTE; size += 30 * MEGABYTE) {
        char *volatile block = malloc(size);
        CHECK(block);
        free(block);
        CHECK(munmap(map_pages(size), size) == 0);
    }
    CHECK(stamped(kept, 16, 0));
}
