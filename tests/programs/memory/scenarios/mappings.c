/* munmap, mremap, mprotect, madvise, mincore and MAP_FIXED on parts of an evicted range. */
#include "tests/programs/memory_scenario.h"

#define PAGES 256
#define AT(page) (memory + PAGE * (page))

/* Evicted, but for a few islands that are read and a few that are written. */
static char *patchy_pages(void)
{
    char *memory = cold_pages(PAGES);
    press();
    for (size_t page = 3; page < PAGES; page += 23)
        CHECK(touch(AT(page), page % 2) == 0);
    return memory;
}

SCENARIO(munmap_of_a_part)
{
    char *memory = patchy_pages();
    CHECK(munmap(AT(20), 30 * PAGE - 1) == 0);
    CHECK(touch(AT(20), false) == SIGSEGV && touch(AT(49), true) == SIGSEGV);
    CHECK(munmap(AT(1) + 1, PAGE) < 0 && errno == EINVAL && munmap(AT(1), 0) < 0);
    CHECK(mmap(AT(20), 30 * PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) == AT(20));
    CHECK(stamped(memory, 20, 0) && is_zero(AT(20), 30 * PAGE) && stamped(AT(50), PAGES - 50, 50));
}

SCENARIO(map_fixed_over_a_part)
{
    char *memory = patchy_pages();
    CHECK(mmap(AT(9), PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) == MAP_FAILED && errno == EEXIST);
    CHECK(mmap(AT(9), PAGE, READ_WRITE, MAP_PRIVATE | MAP_FIXED, -1, 0) == MAP_FAILED && errno == EBADF);
    CHECK(mmap(AT(20), 10 * PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0) == AT(20));
    CHECK(mmap(AT(30), 10 * PAGE, READ_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == AT(30));
    CHECK(mmap(AT(40), 10 * PAGE, PROT_NONE, ANONYMOUS | MAP_FIXED, -1, 0) == AT(40));
    CHECK(touch(AT(41), false) == SIGSEGV && mprotect(AT(40), 10 * PAGE, PROT_READ) == 0);
    CHECK(stamped(memory, 20, 0) && is_zero(AT(20), 30 * PAGE) && stamped(AT(50), PAGES - 50, 50));
}

SCENARIO(mremap_in_place)
{
    char *memory = patchy_pages();
    CHECK(mremap(memory, PAGES * PAGE, 100 * PAGE, 0) == memory && touch(AT(100), false) == SIGSEGV);
    CHECK(mremap(memory, 50 * PAGE, 60 * PAGE, 0) == MAP_FAILED && errno == ENOMEM);
    CHECK(mremap(memory, 100 * PAGE, 200 * PAGE, 0) == memory);
    CHECK(stamped(memory, 100, 0) && is_zero(AT(100), 100 * PAGE));
    stamp(memory, 200, 7);
    evict(memory, 200 * PAGE);
    CHECK(stamped(memory, 200, 7));
}

SCENARIO(mremap_moves_a_part)
{
    char *memory = patchy_pages();
    char *moved = mremap(AT(20), 100 * PAGE, 5000 * PAGE, MREMAP_MAYMOVE);
    CHECK(moved != MAP_FAILED && touch(AT(20), false) == SIGSEGV);
    CHECK(stamped(moved, 100, 20) && is_zero(moved + 100 * PAGE, 4900 * PAGE));
    stamp(moved, 100, 1000);
    evict(moved, 100 * PAGE);
    CHECK(stamped(moved, 100, 1000) && stamped(memory, 20, 0) && stamped(AT(120), PAGES - 120, 120));
}

SCENARIO(mremap_onto_evicted_pages)
{
    char *memory = patchy_pages();
    int fixed = MREMAP_MAYMOVE | MREMAP_FIXED;
    CHECK(mremap(memory, 50 * PAGE, 50 * PAGE, fixed, AT(25)) == MAP_FAILED && errno == EINVAL);
    CHECK(mremap(memory, 50 * PAGE, 50 * PAGE, MREMAP_FIXED, AT(100)) == MAP_FAILED && errno == EINVAL);
    CHECK(mremap(memory, 50 * PAGE, 30 * PAGE, fixed, AT(100)) == AT(100) && touch(AT(40), false) == SIGSEGV);
    CHECK(mremap(AT(50), 30 * PAGE, 50 * PAGE, fixed, AT(150)) == AT(150));
    CHECK(stamped(AT(80), 20, 80) && stamped(AT(100), 30, 0) && stamped(AT(130), 20, 130));
    CHECK(stamped(AT(150), 30, 50) && is_zero(AT(180), 20 * PAGE) && stamped(AT(200), PAGES - 200, 200));
}

/* Untouched pages merge with whatever they land beside. */
SCENARIO(mremap_beside_evicted_pages)
{
    char *memory = patchy_pages(), *area = mmap(NULL, 12 * PAGE, PROT_NONE, ANONYMOUS, -1, 0);
    CHECK(area != MAP_FAILED && mprotect(area + PAGE, 10 * PAGE, READ_WRITE) == 0);
    CHECK(mremap(area + PAGE, 10 * PAGE, 10 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, AT(100)) == AT(100));
    CHECK(stamped(memory, 100, 0) && is_zero(AT(100), 10 * PAGE) && stamped(AT(110), PAGES - 110, 110));
}

SCENARIO(mremap_leaves_the_source_mapped)
{
    char *memory = patchy_pages();
    char *moved = mremap(AT(20), 50 * PAGE, 50 * PAGE, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, NULL);
    CHECK(moved != MAP_FAILED && is_zero(AT(20), 50 * PAGE) && stamped(moved, 50, 20));
    stamp(AT(20), 50, 20);
    evict(memory, PAGES * PAGE);
    CHECK(stamped(memory, PAGES, 0));
}

SCENARIO(mremap_after_a_fork)
{
    char *memory = patchy_pages();
    pid_t child = fork();
    CHECK(touch(AT(100), true) == 0);
    memory = mremap(memory, PAGES * PAGE, PAGE * PAGES * 64, MREMAP_MAYMOVE);
    CHECK(memory != MAP_FAILED && stamped(memory, PAGES, 0) && is_zero(AT(PAGES), PAGES * PAGE));
    if (child)
        expect_success(child);
}

SCENARIO(mremap_across_protections)
{
    char *memory = patchy_pages();
    CHECK(mprotect(AT(20), 10 * PAGE, PROT_READ) == 0);
    CHECK(mremap(memory, 50 * PAGE, 500 * PAGE, MREMAP_MAYMOVE) == MAP_FAILED && errno == EFAULT);
    CHECK(mremap(memory, 0, PAGE, MREMAP_MAYMOVE) == MAP_FAILED && errno == EINVAL);
    char *moved = mremap(AT(20), 10 * PAGE, 500 * PAGE, MREMAP_MAYMOVE);
    CHECK(moved != MAP_FAILED && touch(moved, true) == SIGSEGV && stamped(moved, 10, 20) && stamped(memory, 20, 0));
    evict(memory, 20 * PAGE);
}

/* One mapping to the kernel, though only a part of it has ever been accessible. */
SCENARIO(mremap_of_a_reservation)
{
    char *memory = mmap(NULL, PAGES * PAGE, PROT_NONE, ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(memory != MAP_FAILED && mprotect(AT(10), 20 * PAGE, READ_WRITE) == 0);
    stamp(AT(10), 20, 0);
    evict(AT(10), 20 * PAGE);
    CHECK(mprotect(AT(10), 20 * PAGE, PROT_NONE) == 0);
    memory = mremap(memory, PAGES * PAGE, PAGE * PAGES * 8, MREMAP_MAYMOVE);
    if (memory == MAP_FAILED && errno == EFAULT) {
        puts("several mappings");
        return;
    }
    CHECK(memory != MAP_FAILED && mprotect(memory, PAGE * PAGES * 8, READ_WRITE) == 0);
    CHECK(is_zero(memory, 10 * PAGE) && stamped(AT(10), 20, 0) && is_zero(AT(30), 1000 * PAGE));
    evict(AT(10), 20 * PAGE);
}

/* Linux 6.17 and later move several mappings in one call; earlier ones refuse. */
SCENARIO(mremap_of_several_mappings)
{
    char *memory = patchy_pages(), *target = map_pages(PAGES * PAGE);
    CHECK(mprotect(AT(20), 10 * PAGE, PROT_READ) == 0);
    void *moved = mremap(memory, PAGES * PAGE, PAGES * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, target);
    printf("moved: %d\n", moved == target);
    memory = moved == target ? target : memory;
    CHECK(stamped(memory, PAGES, 0) && touch(AT(20), true) == SIGSEGV && touch(AT(30), true) == 0);
    evict(memory, PAGES * PAGE);
}

static atomic_bool done;

static void *read_zeros_into(void *memory)
{
    int zeros = open("/dev/zero", O_RDONLY);
    while (!done)
        CHECK(read(zeros, memory, 64 * PAGE) == 64 * PAGE);
    return NULL;
}

SCENARIO(mremap_grows_under_a_system_call)
{
    char *memory = patchy_pages();
    pthread_t reader = start_thread(read_zeros_into, memory);
    for (int round = 0; round < 3000; round++) {
        CHECK(mremap(memory, PAGES * PAGE, (PAGES - 1) * PAGE, 0) == memory);
        CHECK(mremap(memory, (PAGES - 1) * PAGE, PAGES * PAGE, 0) == memory);
    }
    done = true;
    pthread_join(reader, NULL);
    CHECK(stamped(AT(64), PAGES - 65, 64));
}

SCENARIO(mprotect_of_a_part)
{
    char *memory = patchy_pages();
    int sink = open("sink", O_WRONLY | O_CREAT, 0600), zeros = open("/dev/zero", O_RDONLY);
    CHECK(mprotect(AT(20), 20 * PAGE, PROT_READ) == 0 && mprotect(AT(40), 20 * PAGE, PROT_NONE) == 0);
    CHECK(mprotect(AT(60), 20 * PAGE, PROT_WRITE) == 0);
    for (int round = 0; round < 2; round++) {
        CHECK(read(zeros, AT(21), 1) < 0 && errno == EFAULT && write(sink, AT(41), 1) < 0 && errno == EFAULT);
        for (size_t page = 19; page <= 80; page++) {
            CHECK(touch(AT(page), true) == (page >= 20 && page < 60 ? SIGSEGV : 0));
            CHECK(touch(AT(page), false) == (page >= 40 && page < 60 ? SIGSEGV : 0));
        }
        evict(memory, PAGES * PAGE);
    }
    CHECK(mprotect(memory, PAGES * PAGE, READ_WRITE) == 0 && stamped(memory, PAGES, 0));
}

SCENARIO(mprotect_stops_at_a_hole)
{
    char *memory = patchy_pages();
    CHECK(munmap(AT(30), PAGE) == 0 && mprotect(memory, 60 * PAGE, PROT_READ) < 0 && errno == ENOMEM);
    CHECK(touch(AT(29), true) == SIGSEGV && touch(AT(31), true) == 0 && stamped(memory, 30, 0));
}

SCENARIO(evicted_code_runs)
{
    static const unsigned char return_42[] = {0xb8, 42, 0, 0, 0, 0xc3};
    static const int protections[] = {PROT_READ | PROT_EXEC, PROT_EXEC, READ_WRITE | PROT_EXEC};
    char *memory = map_pages(2 * PAGE), *code = AT(1) - 2;
    memcpy(code, return_42, sizeof return_42);
    for (size_t i = 0; i < sizeof protections / sizeof *protections; i++) {
        CHECK(mprotect(memory, 2 * PAGE, protections[i]) == 0);
        evict(memory, 2 * PAGE);
        CHECK(((int (*)(void))code)() == 42);
    }
}

SCENARIO(dontneed_gives_zeros)
{
    char *memory = patchy_pages();
    CHECK(mprotect(AT(25), 5 * PAGE, PROT_READ) == 0 && munmap(AT(40), PAGE) == 0);
    CHECK(madvise(AT(20), 40 * PAGE, MADV_DONTNEED) < 0 && errno == ENOMEM);
    CHECK(madvise(AT(1) + 1, PAGE, MADV_DONTNEED) < 0 && errno == EINVAL);
    CHECK(stamped(memory, 20, 0) && is_zero(AT(20), 20 * PAGE) && is_zero(AT(41), 19 * PAGE));
    CHECK(stamped(AT(60), PAGES - 60, 60) && touch(AT(26), true) == SIGSEGV);
}

SCENARIO(free_keeps_later_writes)
{
    char *memory = patchy_pages();
    CHECK(madvise(AT(20), 40 * PAGE, MADV_FREE) == 0);
    stamp(AT(30), 10, 500);
    evict(memory, PAGES * PAGE);
    CHECK(stamped(AT(30), 10, 500) && stamped(memory, 20, 0) && (is_zero(AT(20), PAGE) || stamped(AT(20), 1, 20)));
}

SCENARIO(hints_change_no_byte)
{
    static const int hints[] = {MADV_RANDOM,
                                MADV_SEQUENTIAL,
                                MADV_WILLNEED,
                                MADV_MERGEABLE,
                                MADV_HUGEPAGE,
                                MADV_NOHUGEPAGE,
                                MADV_DONTDUMP,
                                MADV_COLD,
                                MADV_PAGEOUT,
                                MADV_REMOVE,
                                MADV_POPULATE_READ,
                                MADV_POPULATE_WRITE,
                                -1,
                                7,
                                9999};
    char *memory = patchy_pages();
    for (size_t i = 0; i < sizeof hints / sizeof *hints; i++)
        printf("%d: %d\n", hints[i], madvise(AT(i * 13), 17 * PAGE, hints[i]) ? errno : 0);
    CHECK(stamped(memory, PAGES, 0));
    evict(memory, PAGES * PAGE);
    CHECK(stamped(memory, PAGES, 0));
}

static void check_inheritance(char *memory, bool advised)
{
    pid_t child = fork();
    if (child == 0) {
        CHECK(advised ? touch(AT(60), false) == SIGSEGV && touch(AT(72), false) == SIGSEGV : stamped(AT(60), 30, 60));
        for (int round = 0; round < 2; round++) {
            CHECK(advised ? is_zero(AT(20), 30 * PAGE) : stamped(AT(20), 30, 20));
            CHECK(stamped(memory, 20, 0) && stamped(AT(50), 10, 50) && stamped(AT(90), PAGES - 90, 90));
            evict(memory, 60 * PAGE);
        }
        _exit(0);
    }
    expect_success(child);
}

SCENARIO(wipeonfork_and_dontfork)
{
    char *memory = patchy_pages();
    CHECK(madvise(AT(20), 30 * PAGE, MADV_WIPEONFORK) == 0 && madvise(AT(60), 30 * PAGE, MADV_DONTFORK) == 0);
    check_inheritance(memory, true);
    CHECK(stamped(memory, PAGES, 0));
    check_inheritance(memory, true);
    evict(memory, PAGES * PAGE);
    CHECK(madvise(memory, PAGES * PAGE, MADV_KEEPONFORK) == 0 && madvise(memory, PAGES * PAGE, MADV_DOFORK) == 0);
    check_inheritance(memory, false);
}

SCENARIO(mincore_sees_evicted_pages)
{
    char *memory = patchy_pages();
    unsigned char *vector = (unsigned char *)cold_pages(1);
    CHECK(madvise(AT(20), 30 * PAGE, MADV_DONTNEED) == 0 && mincore(memory, PAGES * PAGE, vector) == 0);
    for (size_t page = 0; page < PAGES; page++)
        CHECK((vector[page] & 1) == (page < 20 || page >= 50));
    CHECK(mincore(memory + 1, PAGE, vector) < 0 && errno == EINVAL);
    CHECK(mincore(memory, PAGE, (void *)8) < 0 && errno == EFAULT);
    CHECK(munmap(AT(9), PAGE) == 0 && mincore(memory, PAGES * PAGE, vector) < 0 && errno == ENOMEM);
}

SCENARIO(markers_split_no_mapping)
{
    char *memory = cold_pages(2000), line[512], *rest;
    FILE *maps = fopen("/proc/self/maps", "r");
    CHECK(maps && stamped(memory + 1000 * PAGE, 1, 1000));
    while (fgets(line, sizeof line, maps))
        if (strtoul(line, &rest, 16) <= (uintptr_t)memory &&
            strtoul(rest + 1, &rest, 16) >= (uintptr_t)memory + 900 * PAGE)
            printf("%.5s\n", rest);
}

SCENARIO(mremap_of_evicted_pages_onto_others)
{
    char *source = cold_pages(600), *target = cold_pages(600);
    stamp(target, 600, 1000);
    evict(target, 600 * PAGE);
    CHECK(mremap(source, 600 * PAGE, 600 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, target) == target);
    CHECK(stamped(target, 600, 0));
}

/* Each page that is used would cost two mappings, of the 65,530 that a process has by default. */
SCENARIO(more_scattered_pages_than_mappings)
{
    size_t count = 36000, stride = 20 * PAGE;
    char *memory = mmap(NULL, count * stride, READ_WRITE, ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(memory != MAP_FAILED && madvise(memory, count * stride, MADV_NOHUGEPAGE) == 0);
    for (size_t i = 0; i < count; i++)
        memory[i * stride] = 1;
    for (size_t i = 0; i < count; i += 16)
        CHECK(memory[i * stride] == 1);
}
