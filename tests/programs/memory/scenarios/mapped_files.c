/* Large file mappings, and pages that have a copy on disk. */
#include "tests/programs/memory_scenario.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/prctl.h>

#define PAGES 1024
#define SIZE (PAGES * PAGE)
#define AT(page) (memory + PAGE * (page))

static int file;

static void write_pages(size_t first, size_t count, uint64_t seed)
{
    char page[PAGE];
    for (size_t i = 0; i < count; i++) {
        fill(page, PAGE, seed + i);
        CHECK(pwrite(file, page, PAGE, (off_t)((first + i) * PAGE)) == PAGE);
    }
}

static bool file_holds(size_t first, size_t count, uint64_t seed)
{
    char page[PAGE];
    for (size_t i = 0; i < count; i++)
        if (pread(file, page, PAGE, (off_t)((first + i) * PAGE)) != PAGE || !holds(page, PAGE, seed + i))
            return false;
    return true;
}

static char *map_file(size_t size, int prot, int flags)
{
    char *memory = mmap(NULL, size, prot, flags, file, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

/* Read once and evicted; the first half is read again. A file that has just changed is not cached, hence the wait. */
static char *cold_file(int prot, int flags)
{
    file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    write_pages(0, PAGES, 0);
    usleep(50000);
    char *memory = map_file(SIZE, prot, flags);
    CHECK(stamped(memory, PAGES, 0));
    evict(memory, SIZE);
    CHECK(stamped(memory, PAGES / 2, 0));
    return memory;
}

SCENARIO(private_pages_written)
{
    char *memory = cold_file(READ_WRITE, MAP_PRIVATE);
    stamp(AT(500), 24, 5000);
    CHECK(pread(file, AT(10), PAGE, 11 * PAGE) == PAGE && pread(file, AT(900), PAGE, 0) == PAGE);
    evict(memory, SIZE);
    press();
    CHECK(stamped(AT(10), 1, 11) && stamped(AT(11), 489, 11) && stamped(AT(500), 24, 5000));
    CHECK(stamped(AT(524), 376, 524) && stamped(AT(900), 1, 0) && file_holds(0, PAGES, 0));
    CHECK(madvise(memory, SIZE, MADV_DONTNEED) == 0 && stamped(memory, PAGES, 0));
}

SCENARIO(written_before_memory_ran_short)
{
    file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    write_pages(0, 256, 0);
    char *memory = map_file(256 * PAGE, READ_WRITE, MAP_PRIVATE);
    stamp(AT(100), 10, 5000);
    evict(memory, 256 * PAGE);
    CHECK(stamped(AT(100), 10, 5000) && stamped(memory, 100, 0) && stamped(AT(110), 146, 110));
}

SCENARIO(unlinked_and_closed)
{
    char *memory = cold_file(PROT_READ, MAP_PRIVATE);
    CHECK(unlink("data") == 0 && close(file) == 0 && open("data", O_RDWR | O_CREAT, 0600) == file);
    write_pages(0, 8, 77);
    for (int round = 0; round < 2; round++) {
        CHECK(stamped(memory, PAGES, 0) && touch(AT(3), true) == SIGSEGV);
        evict(memory, SIZE);
    }
}

SCENARIO(truncated)
{
    char *memory = cold_file(READ_WRITE, MAP_PRIVATE);
    stamp(AT(50), 1, 5000);
    stamp(AT(700), 1, 5000);
    evict(AT(700), PAGE);
    stamp(AT(701), 1, 5000);
    CHECK(stamped(AT(200), 100, 200) && ftruncate(file, 100 * PAGE + 8) == 0);
    CHECK(write(file, AT(800), 1) < 0 && errno == EFAULT);
    for (int round = 0; round < 2; round++) {
        for (size_t page = 200; page < 900; page += 100)
            CHECK(touch(AT(page), page == 300) == SIGBUS && touch(AT(page + 1), false) == SIGBUS);
        CHECK(stamped(AT(50), 1, 5000) && stamped(AT(51), 49, 51) && is_zero(AT(100) + 8, PAGE - 8));
        evict(memory, SIZE);
    }
}

SCENARIO(truncated_and_grown_again)
{
    char *memory = cold_file(READ_WRITE, MAP_PRIVATE);
    stamp(AT(700), 8, 5000);
    evict(AT(700), 8 * PAGE);
    CHECK(ftruncate(file, 100 * PAGE) == 0 && ftruncate(file, SIZE) == 0);
    CHECK(stamped(memory, 100, 0) && is_zero(AT(100), SIZE - 100 * PAGE));
}

SCENARIO(dies_past_the_end)
{
    char *memory = cold_file(PROT_READ, MAP_PRIVATE);
    CHECK(ftruncate(file, 0) == 0);
    printf("%d\n", *AT(900));
}

SCENARIO(changed_by_write)
{
    char *memory = cold_file(READ_WRITE, MAP_PRIVATE);
    stamp(AT(505), 1, 9000);
    write_pages(500, 24, 5000);
    CHECK(stamped(AT(500), 5, 5000) && stamped(AT(505), 1, 9000) && stamped(AT(506), 18, 5006));
}

SCENARIO(changed_by_another_process)
{
    char *memory = cold_file(PROT_READ, MAP_PRIVATE);
    pid_t child = fork();
    if (child == 0) {
        CHECK(stamped(memory, PAGES, 0));
        write_pages(500, 24, 5000);
        _exit(0);
    }
    expect_success(child);
    CHECK(stamped(AT(500), 24, 5000));
}

SCENARIO(changed_through_a_small_shared_mapping)
{
    char *memory = cold_file(PROT_READ, MAP_PRIVATE), *shared = map_file(8 * PAGE, READ_WRITE, MAP_SHARED);
    for (uint64_t seed = 5000; seed < 5002; seed++) {
        stamp(shared, 8, seed);
        CHECK(stamped(memory, 8, seed));
        usleep(50000);
        evict(memory, SIZE);
        CHECK(stamped(memory, 8, seed));
    }
}

SCENARIO(moved_protected_and_locked)
{
    char *memory = cold_file(PROT_READ, MAP_PRIVATE);
    CHECK(mprotect(memory, SIZE, READ_WRITE) == 0 && munmap(AT(1000), 24 * PAGE) == 0);
    stamp(AT(300), 1, 5000);
    memory = mremap(AT(100), 800 * PAGE, SIZE, MREMAP_MAYMOVE);
    CHECK(memory != MAP_FAILED && touch(AT(924), false) == SIGBUS);
    for (int round = 0; round < 2; round++) {
        CHECK(stamped(memory, 200, 100) && stamped(AT(200), 1, 5000) && stamped(AT(201), 723, 301));
        evict(memory, SIZE);
    }
    CHECK(mlock(AT(196), 8 * PAGE) == 0 && mprotect(AT(300), 8 * PAGE, PROT_READ | PROT_EXEC) == 0);
    CHECK(stamped(memory, 200, 100) && stamped(AT(200), 1, 5000) && stamped(AT(201), 723, 301));
}

SCENARIO(not_inherited)
{
    char *memory = cold_file(PROT_READ, MAP_PRIVATE);
    CHECK(madvise(memory, SIZE, MADV_DONTFORK) == 0 && stamped(memory, PAGES, 0));
    pid_t child = fork();
    for (size_t page = 0; child == 0 && page < PAGES; page += 50)
        CHECK(touch(AT(page), false) == SIGSEGV);
    if (child)
        expect_success(child);
}

SCENARIO(shared_pages_stay_shared)
{
    char *memory = cold_file(READ_WRITE, MAP_SHARED);
    stamp(AT(500), 24, 5000);
    evict(memory, SIZE);
    CHECK(file_holds(500, 24, 5000) && msync(memory, SIZE, MS_SYNC) == 0);
    pid_t child = fork();
    if (child == 0) {
        stamp(AT(510), 100, 7000);
        _exit(0);
    }
    expect_success(child);
    write_pages(0, 10, 9000);
    CHECK(stamped(memory, 10, 9000) && stamped(AT(500), 10, 5000) && stamped(AT(510), 100, 7000));
    printf("%d\n", madvise(AT(700), 10 * PAGE, MADV_REMOVE) == 0 && is_zero(AT(700), 10 * PAGE));
    file = open("data", O_RDONLY);
    CHECK(mprotect(map_file(SIZE, PROT_READ, MAP_SHARED), SIZE, READ_WRITE) < 0 && errno == EACCES);
}

SCENARIO(record_locks_survive)
{
    char *memory = cold_file(PROT_READ, MAP_PRIVATE);
    struct flock lock = {.l_type = F_WRLCK};
    CHECK(fcntl(file, F_SETLK, &lock) == 0 && munmap(memory, SIZE) == 0);
    CHECK(stamped(map_file(SIZE, PROT_READ, MAP_PRIVATE), PAGES, 0));
    CHECK(fcntl(file, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_WRLCK);
}

SCENARIO(record_locks_outlive_exec)
{
    struct flock lock = {.l_type = F_WRLCK};
    if (scenario_argument) {
        CHECK(stamped(cold_pages(1), 1, 0));
        CHECK(fcntl(open("data", O_RDWR), F_OFD_GETLK, &lock) == 0 && lock.l_type == F_WRLCK);
        return;
    }
    char *memory = cold_file(PROT_READ, MAP_PRIVATE);
    CHECK(fcntl(file, F_SETLK, &lock) == 0 && stamped(memory, PAGES, 0));
    CHECK(execl("/proc/self/exe", "again", "record_locks_outlive_exec", "again", NULL) == 0);
}

static void *keep_own_descriptors(void *barrier)
{
    CHECK(unshare(CLONE_FILES) == 0);
    pthread_barrier_wait(barrier);
    pthread_barrier_wait(barrier);
    return NULL;
}

/* memstretch cannot close its descriptor of the file while a thread has a table of its own. */
static void lock_first_byte_beside_another_table(void)
{
    pthread_barrier_t barrier;
    cold_file(PROT_READ, MAP_PRIVATE);
    CHECK(pthread_barrier_init(&barrier, NULL, 2) == 0);
    pthread_t thread = start_thread(keep_own_descriptors, &barrier);
    pthread_barrier_wait(&barrier);
    CHECK(fcntl(file, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_len = 1}) == 0);
    pthread_barrier_wait(&barrier);
    CHECK(pthread_join(thread, NULL) == 0);
}

static bool first_byte_is_locked(void)
{
    struct flock lock = {.l_type = F_WRLCK, .l_len = 1};
    return fcntl(file, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_WRLCK;
}

SCENARIO(record_locks_survive_the_next)
{
    lock_first_byte_beside_another_table();
    CHECK(fcntl(file, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_start = 9, .l_len = 1}) == 0);
    CHECK(first_byte_is_locked());
}

SCENARIO(record_locks_survive_standing_down)
{
    struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    lock_first_byte_beside_another_table();
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){1, &allow}) == 0);
    CHECK(first_byte_is_locked());
}

/* A broken lease ends the program with SIGIO. Whether the file system grants one is part of the output. */
SCENARIO(write_lease_survives)
{
    CHECK(munmap(cold_file(PROT_READ, MAP_PRIVATE), SIZE) == 0);
    printf("%d\n", fcntl(file, F_SETLEASE, F_WRLCK));
    CHECK(stamped(map_file(SIZE, PROT_READ, MAP_PRIVATE), PAGES, 0));
    printf("%d\n", fcntl(file, F_GETLEASE));
}

static void grow_from_small(int flags)
{
    size_t pages = 16;
    file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(ftruncate(file, 32 * MEGABYTE) == 0);
    char *memory = map_file(pages * PAGE, READ_WRITE, flags);
    stamp(memory, pages, 0);
    for (; pages * PAGE < 32 * MEGABYTE; pages *= 2) {
        CHECK((memory = mremap(memory, pages * PAGE, 2 * pages * PAGE, MREMAP_MAYMOVE)) != MAP_FAILED);
        stamp(AT(pages), pages, pages);
    }
    CHECK(stamped(memory, pages, 0) && file_holds(0, pages, 0) == (flags == MAP_SHARED));
}

SCENARIO(shared_and_grown_by_mremap)
{
    grow_from_small(MAP_SHARED);
}

SCENARIO(private_and_grown_by_mremap)
{
    grow_from_small(MAP_PRIVATE);
}

static size_t count_mappings(void)
{
    size_t count = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    for (int c; (c = getc(maps)) != EOF;)
        count += c == '\n';
    fclose(maps);
    return count;
}

/* Each page that comes back from the cache splits the mapping. A sparse file costs no disk. */
SCENARIO(read_at_random)
{
    size_t pages = 1024 * MEGABYTE / PAGE, islands = 24576, most = 0;
    file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(ftruncate(file, (off_t)(pages * PAGE)) == 0);
    usleep(50000);
    volatile char *memory = map_file(pages * PAGE, PROT_READ, MAP_PRIVATE);
    CHECK(madvise((char *)memory, pages * PAGE, MADV_RANDOM) == 0);
    for (size_t step = 0; step < 3 * islands; step++) {
        CHECK(*AT(step * 7919 % islands * 8) == 0);
        size_t mappings = step % 8192 ? 0 : count_mappings();
        most = mappings > most ? mappings : most;
    }
    CHECK(most < 20000);
}

/* The rest read "text", which the test has made. */
static size_t read_text(int passes)
{
    file = open("text", O_RDONLY);
    size_t size = (size_t)lseek(file, 0, SEEK_END);
    const uint64_t *words = (const uint64_t *)map_file(size, PROT_READ, MAP_PRIVATE);
    while (passes--) {
        uint64_t sum = 0;
        for (size_t i = 0; i < size / sizeof *words; i++)
            sum = sum * 31 + words[i];
        printf("%lx\n", sum);
    }
    return size;
}

SCENARIO(text_once)
{
    read_text(1);
}

SCENARIO(text_three_times)
{
    read_text(3);
}

SCENARIO(cached_pages_of_text)
{
    size_t size = read_text(1), cached = 0;
    static unsigned char vector[1 << 16];
    /* An executable mapping is left to the kernel, which then tells of its page cache. */
    CHECK(size <= sizeof vector * PAGE && mincore(map_file(size, PROT_EXEC, MAP_SHARED), size, vector) == 0);
    for (size_t page = 0; page < size / PAGE; page++)
        cached += vector[page] & 1;
    fprintf(stderr, "%zu\n", cached * PAGE);
}
