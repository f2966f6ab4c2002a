/* Loads that need the swap file. */
#include "tests/programs/memory_scenario.h"

#define SIZE (24 * MEGABYTE)

static void fill_and_read(int passes)
{
    char *memory = map_pages(SIZE);
    fill_random(memory, SIZE, 1);
    while (passes--)
        CHECK(holds_random(memory, SIZE, 1));
    puts("right");
}

SCENARIO(read_once)
{
    fill_and_read(1);
}

SCENARIO(read_four_times)
{
    fill_and_read(4);
}

/* Same-filled, compressible and random pages, written twice and read out of order. */
SCENARIO(mixed)
{
    size_t pages = SIZE / PAGE;
    char *memory = map_pages(SIZE);
    for (size_t round = 0; round < 2; round++) {
        for (size_t i = 0; i < pages; i += round + 1) {
            if (i % 5)
                (i % 5 == 1 ? fill_random : fill)(memory + i * PAGE, PAGE, i + round);
            else
                memset(memory + i * PAGE, 0, PAGE);
        }
    }
    for (size_t step = 0; step < pages; step++) {
        size_t i = (step / 16 * 37 * 16 + step % 16) % pages;
        const char *page = memory + i * PAGE;
        CHECK(i % 5 ? (i % 5 == 1 ? holds_random : holds)(page, PAGE, i + !(i % 2)) : is_zero(page, PAGE));
    }
    puts("right");
}

SCENARIO(no_free_descriptor)
{
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}) == 0);
    int last = -1;
    for (int number; (number = dup(0)) >= 0;)
        last = number;
    fill_and_read(1);
    CHECK(close(last) == 0); /* for the dump */
}

SCENARIO(no_free_descriptor_in_a_child)
{
    char *memory = map_pages(SIZE);
    fill_random(memory, SIZE, 1);
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}) == 0);
    while (dup(0) >= 0)
        continue;
    pid_t child = fork();
    if (child) {
        fill_random(memory, SIZE, 2);
        expect_success(child);
    }
    CHECK(holds_random(memory, SIZE, child ? 2 : 1));
    if (child)
        puts("right");
}

SCENARIO(killed)
{
    fill_and_read(1);
    raise(SIGKILL);
}
