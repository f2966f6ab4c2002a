/* A program that reaches its own memory through /proc. */
#include "tests/programs/memory_scenario.h"

#include <sys/uio.h>

#define PAGES 16

static char page[PAGE];

static int open_memory(void)
{
    int file = open("/proc/self/mem", O_RDWR);
    CHECK(file >= 0);
    return file;
}

static void transfer_at_offsets(char *memory)
{
    int file = open_memory();
    stamp(memory, PAGES, 0);
    evict(memory, PAGES * PAGE);
    char on_stack[PAGE]; /* a buffer that is open already takes the fast path */
    CHECK(pread(file, on_stack, PAGE, (off_t)(memory + 3 * PAGE)) == PAGE && stamped(on_stack, 1, 3));
    evict(memory, PAGES * PAGE);
    stamp(page, 1, 100);
    CHECK(pwrite(file, page, PAGE, (off_t)(memory + 5 * PAGE)) == PAGE);
    CHECK(pwritev(file, &(struct iovec){page, PAGE}, 1, (off_t)(memory + 15 * PAGE)) == PAGE);
    evict(memory, PAGES * PAGE);
    CHECK(stamped(memory, 5, 0) && stamped(memory + 5 * PAGE, 1, 100) && stamped(memory + 15 * PAGE, 1, 100));
}

SCENARIO(at_offsets)
{
    transfer_at_offsets(map_pages(PAGES * PAGE));
}

SCENARIO(at_low_addresses)
{
    char *memory = mmap(NULL, PAGES * PAGE, READ_WRITE, ANONYMOUS | MAP_32BIT, -1, 0);
    CHECK(memory != MAP_FAILED);
    transfer_at_offsets(memory);
}

SCENARIO(at_the_position)
{
    int file = dup(open_memory());
    char *memory = cold_pages(PAGES);
    CHECK(lseek(file, (off_t)memory, SEEK_SET) == (off_t)memory);
    CHECK(read(file, page, PAGE) == PAGE && stamped(page, 1, 0));
    evict(memory, PAGES * PAGE);
    CHECK(write(file, page, PAGE) == PAGE && stamped(memory + PAGE, 1, 0));
}

/* The file reaches pages whatever their protection. */
SCENARIO(through_protections)
{
    int file = open_memory();
    char *memory = cold_pages(PAGES);
    CHECK(mprotect(memory, PAGE, PROT_NONE) == 0 && mprotect(memory + PAGE, PAGE, PROT_READ) == 0);
    CHECK(pread(file, page, PAGE, (off_t)memory) == PAGE && stamped(page, 1, 0));
    CHECK(pwrite(file, page, PAGE, (off_t)(memory + PAGE)) == PAGE);
    press();
    CHECK(stamped(memory + PAGE, 1, 0) && touch(memory, false) == SIGSEGV && touch(memory + PAGE, true) == SIGSEGV);
}

SCENARIO(more_than_the_limit_at_once)
{
    size_t pages = 24 * MEGABYTE / PAGE;
    char *from = cold_pages(pages), *to = map_pages(pages * PAGE);
    CHECK(pread(open_memory(), to, pages * PAGE, (off_t)from) == (ssize_t)(pages * PAGE) && stamped(to, pages, 0));
}
