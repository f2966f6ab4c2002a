#include "tests/programs/scenario.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Twice the limit that the tests give. */
#define BALLAST_BYTES (32 * MEGABYTE)
#define MOST_ROUNDS 12

static struct {
    const char *name;
    void (*run)(void);
} scenarios[128];
static size_t scenario_count;

const char *scenario_argument;

void scenario_register(const char *name, void (*run)(void))
{
    scenarios[scenario_count].name = name;
    scenarios[scenario_count++].run = run;
}

void scenario_fail(const char *file, int line, const char *condition)
{
    dprintf(STDERR_FILENO, "%s:%d: not so: %s (errno %d)\n", file, line, condition, errno);
    _exit(99);
}

bool is_managed(void)
{
    return getenv("MEMSTRETCH_LIMIT") != NULL;
}

void *map_pages(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

static uint64_t word_at(size_t offset, uint64_t seed, uint64_t mask)
{
    uint64_t word = (offset + 1) * 0x9e3779b97f4a7c15 + seed * 0xd1342543de82ef95;
    word = (word ^ word >> 31) * 0xbf58476d1ce4e5b9;
    return (word ^ word >> 29) & mask;
}

static void fill_masked(char *memory, size_t size, uint64_t seed, uint64_t mask)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word = word_at(at, seed, mask);
        if (size - at >= sizeof word)
            memcpy(memory + at, &word, sizeof word);
        else
            memcpy(memory + at, &word, size - at);
    }
}

static bool holds_masked(const char *memory, size_t size, uint64_t seed, uint64_t mask)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word = word_at(at, seed, mask);
        if (size - at >= sizeof word ? memcmp(memory + at, &word, sizeof word) != 0
                                     : memcmp(memory + at, &word, size - at) != 0)
            return false;
    }
    return true;
}

void fill(void *memory, size_t size, uint64_t seed)
{
    fill_masked(memory, size, seed, 0xffffff);
}

void fill_random(void *memory, size_t size, uint64_t seed)
{
    fill_masked(memory, size, seed, UINT64_MAX);
}

bool holds(const void *memory, size_t size, uint64_t seed)
{
    return holds_masked(memory, size, seed, 0xffffff);
}

bool holds_random(const void *memory, size_t size, uint64_t seed)
{
    return holds_masked(memory, size, seed, UINT64_MAX);
}

size_t resident_pages(const void *memory, size_t size)
{
    int map = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
    CHECK(map >= 0);
    uint64_t entries[256];
    size_t resident = 0;
    for (size_t page = (uintptr_t)memory / PAGE, end = ((uintptr_t)memory + size + PAGE - 1) / PAGE; page < end;) {
        size_t count = end - page < 256 ? end - page : 256;
        CHECK(pread(map, entries, count * sizeof *entries, (off_t)(page * sizeof *entries)) > 0);
        for (size_t i = 0; i < count; i++, page++)
            resident += entries[i] >> 63;
    }
    close(map);
    return resident;
}

/* Between inaccessible pages, or a fault at its edge would bring in its neighbours. */
static char *map_ballast(size_t size)
{
    char *area = mmap(NULL, size + 2 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(area != MAP_FAILED && mprotect(area + PAGE, size, PROT_READ | PROT_WRITE) == 0);
    return area + PAGE;
}

static void unmap_ballast(char *ballast, size_t size)
{
    munmap(ballast - PAGE, size + 2 * PAGE);
}

void evict(const void *memory, size_t size)
{
    for (int round = 0; is_managed() && resident_pages(memory, size); round++) {
        CHECK(round < MOST_ROUNDS);
        volatile char *ballast = map_ballast(BALLAST_BYTES);
        /* The second pass comes in as a sweep, and so displaces what earlier sweeps have left. */
        for (size_t at = 0; at < 2 * BALLAST_BYTES && (at % MEGABYTE || resident_pages(memory, size)); at += PAGE)
            ballast[at % BALLAST_BYTES] = 1;
        unmap_ballast((char *)ballast, BALLAST_BYTES);
    }
}

void press(void)
{
    if (!is_managed())
        return;
    char *ballast = map_ballast(2 * BALLAST_BYTES);
    fill_random(ballast, BALLAST_BYTES / 2, 0);
    fill(ballast + BALLAST_BYTES / 2, 3 * BALLAST_BYTES / 2, 0);
    unmap_ballast(ballast, 2 * BALLAST_BYTES);
}

int main(int count, char **arguments)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    scenario_argument = count > 2 ? arguments[2] : NULL;
    for (size_t i = 0; count > 1 && i < scenario_count; i++) {
        if (strcmp(scenarios[i].name, arguments[1]) == 0) {
            scenarios[i].run();
            return 0;
        }
    }
    fprintf(stderr, "no such scenario\n");
    return 98;
}
