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

static char *scanned(size_t passes)
{
    char *memory = map_pages(SIZE);
    stamp(memory, SIZE / PAGE, 0);
    while (passes--)
        CHECK(stamped(memory, SIZE / PAGE, 0));
    return memory;
}

SCENARIO(scan_in_the_cache)
{
    scanned(8);
    puts("right");
}

/* Neither the blocks nor their pages are read in order. The first page of each is a hole. */
SCENARIO(scattered_blocks)
{
    const size_t block_pages = 16, blocks = SIZE / PAGE / block_pages;
    char *memory = scanned(0);
    for (size_t block = 0; block < blocks; block++)
        CHECK(madvise(memory + block * block_pages * PAGE, PAGE, MADV_DONTNEED) == 0);
    for (size_t visit = 0; visit < 16 * blocks; visit++) {
        for (size_t step = 1; step < block_pages; step++) {
            size_t page = visit * 37 % blocks * block_pages + step * 7 % block_pages;
            CHECK(stamped(memory + page * PAGE, 1, page));
        }
    }
    puts("right");
}

/* A page that kept its copy while it was only read must not come back from that copy once it has changed. */
SCENARIO(change_behind_a_scan)
{
    char *memory = scanned(2);
    int zeros = open("/dev/zero", O_RDONLY);
    size_t pages = SIZE / PAGE;
    for (size_t i = 0; i < pages; i++) {
        char *page = memory + i * PAGE;
        CHECK(stamped(page, 1, i));
        if (i % 300 == 0)
            memset(page, 0, PAGE);
        else if (i % 300 == 100)
            CHECK(read(zeros, page, PAGE) == (ssize_t)PAGE);
        else if (i % 300 == 200)
            CHECK(madvise(page, PAGE, MADV_DONTNEED) == 0);
    }
    pid_t child = fork();
    for (size_t i = 0; i < 2 * pages; i++) {
        const char *page = memory + i % pages * PAGE;
        CHECK(i % pages % 100 ? stamped(page, 1, i % pages) : is_zero(page, PAGE));
    }
    if (child)
        expect_success(child);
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

SCENARIO(sweep_up_and_down)
{
    size_t pages = 4 * SIZE / PAGE;
    char *memory = map_pages(pages * PAGE);
    stamp(memory, pages, 0);
    CHECK(stamped(memory, pages, 0) && stamped(memory, pages, 0));
    for (size_t page = pages; page--;)
        CHECK(stamped(memory + page * PAGE, 1, page));
    for (size_t page = 0; page < pages; page++) {
        CHECK(stamped(memory + page * PAGE, 1, page));
        if (page % 500 == 0 && page + 100 < pages) {
            CHECK(madvise(memory + (page + 70) * PAGE, 20 * PAGE, MADV_DONTNEED) == 0);
            CHECK(is_zero(memory + (page + 70) * PAGE, 20 * PAGE));
            stamp(memory + (page + 70) * PAGE, 20, page + 70);
        }
    }
    CHECK(stamped(memory, pages, 0));
}
