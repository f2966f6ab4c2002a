/* Ways of using several times the limit. */
#include "tests/programs/scenario.h"
#include "tests/random.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define LARGE (96 * MEGABYTE)

SCENARIO(one_mapping_touched_later)
{
    char *memory = map_pages(LARGE);
    fill(memory, LARGE, 1);
    CHECK(holds(memory, LARGE, 1));
}

SCENARIO(incompressible)
{
    char *memory = malloc(LARGE);
    CHECK(memory);
    fill_random(memory, LARGE, 2);
    CHECK(holds_random(memory, LARGE, 2));
    free(memory);
}

SCENARIO(small_blocks)
{
    enum {
        COUNT = 100000
    };
    static char *blocks[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        CHECK((blocks[i] = malloc(1 + i % 1000)));
        fill(blocks[i], 1 + i % 1000, i);
    }
    for (size_t i = 0; i < COUNT; i++) {
        CHECK(holds(blocks[i], 1 + i % 1000, i));
        free(blocks[i]);
    }
}

SCENARIO(huge_pages_and_populate)
{
    char *memory = mmap(NULL, LARGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    CHECK(memory != MAP_FAILED);
    madvise(memory, LARGE, MADV_HUGEPAGE);
    for (size_t at = 0; at < LARGE; at += 2 * MEGABYTE)
        memory[at] = 1;
    fill(memory, LARGE, 3);
    CHECK(holds(memory, LARGE, 3));
}

static size_t descend(size_t depth) /* NOLINT(misc-no-recursion) */
{
    volatile char frame[PAGE / 2];
    frame[0] = frame[sizeof frame - 1] = 1;
    return depth ? descend(depth - 1) + (size_t)frame[0] : 0;
}

SCENARIO(deep_main_stack)
{
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_STACK, &limit) == 0);
    printf("%lu\n", (unsigned long)limit.rlim_cur);
    char *memory = map_pages(LARGE);
    fill(memory, LARGE, 4);
    CHECK(descend(2500) == 2500);
    CHECK(holds(memory, LARGE, 4));
    CHECK(system("ulimit -s") == 0); /* NOLINT(cert-env33-c) */
}

SCENARIO(main_stack_overflows)
{
    CHECK(setrlimit(RLIMIT_STACK, &(struct rlimit){2 * MEGABYTE, 2 * MEGABYTE}) == 0);
    printf("%zu\n", descend(900));
    printf("%zu\n", descend(1100));
}

/* Only the kernel uses the buffer, so no fault tells that it is hot. Every page that is touched meanwhile misses. */
SCENARIO(a_buffer_of_system_calls_stays)
{
    enum {
        BUFFER_PAGES = 8,
        TOUCHES = 60000
    };
    char *memory = map_pages(LARGE), *buffer = map_pages(BUFFER_PAGES * PAGE);
    int zeros = open("/dev/zero", O_RDONLY);
    size_t lost = 0;
    uint64_t seed = 1;
    for (size_t at = 0; at < LARGE; at += PAGE)
        memory[at] = 1;
    for (int i = 0; i < TOUCHES; i++) {
        memory[random_below(&seed, LARGE)]++;
        if (i % 16 == 0) {
            lost += BUFFER_PAGES - resident_pages(buffer, BUFFER_PAGES * PAGE);
            CHECK(read(zeros, buffer, BUFFER_PAGES * PAGE) == BUFFER_PAGES * PAGE);
        }
    }
    CHECK(lost <= 10 * BUFFER_PAGES);
}
