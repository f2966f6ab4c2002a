/* Several threads on one page, while it comes and goes. */
#include "tests/programs/memory_scenario.h"

#define THREADS 4
#define PAGES 512

static char *memory;
static pthread_barrier_t barrier;
static atomic_bool done;

static void *read_from_the_end(void *unused)
{
    for (size_t page = 0; page < PAGES; page++) {
        if (page % 16 == 0)
            pthread_barrier_wait(&barrier);
        const char *at = memory + page * 37 % PAGES * PAGE;
        CHECK(!is_zero(at + PAGE - 16, 16) && stamped(at, 1, page * 37 % PAGES));
    }
    return unused;
}

SCENARIO(a_page_appears_whole)
{
    pthread_t threads[THREADS];
    pthread_barrier_init(&barrier, NULL, THREADS);
    memory = cold_pages(PAGES);
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < THREADS; i++)
            threads[i] = start_thread(read_from_the_end, NULL);
        for (int i = 0; i < THREADS; i++)
            pthread_join(threads[i], NULL);
        evict(memory, PAGES * PAGE);
    }
}

/* Each thread has a counter in each page. A write that is lost leaves it behind the round. */
static void *count(void *index)
{
    for (size_t round = 0; !done; round++) {
        for (size_t page = 0; page < 32; page++)
            CHECK((*(volatile size_t *)(memory + page * PAGE + (size_t)index * 1000))++ == round);
        if (round % 4096 == 0)
            sched_yield();
    }
    return NULL;
}

static void count_under_pressure(void)
{
    pthread_t threads[2];
    for (size_t i = 0; i < 2; i++)
        threads[i] = start_thread(count, (void *)i);
    volatile char *ballast = map_pages(24 * MEGABYTE);
    for (size_t at = 0; at < 72 * MEGABYTE; at += PAGE)
        ballast[at % (24 * MEGABYTE)]++;
    done = true;
    for (size_t i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
}

SCENARIO(no_write_is_lost)
{
    memory = map_pages(32 * PAGE);
    count_under_pressure();
}

SCENARIO(no_write_to_a_file_page_is_lost)
{
    int file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(ftruncate(file, MEGABYTE) == 0);
    memory = mmap(NULL, MEGABYTE, READ_WRITE, MAP_PRIVATE, file, 0);
    CHECK(memory != MAP_FAILED);
    count_under_pressure();
}

#define SWAPPED_PAGES 1536

static void *read_and_rewrite(void *index)
{
    char *own = memory + (size_t)index * SWAPPED_PAGES * PAGE;
    for (size_t round = 0; round < 2; round++) {
        for (size_t step = 0; step < SWAPPED_PAGES; step++) {
            size_t page = step * 389 % SWAPPED_PAGES, seed = (size_t)index * SWAPPED_PAGES + page;
            CHECK(round ? holds_random(own + page * PAGE, PAGE, seed) : is_zero(own + page * PAGE, PAGE));
            fill_random(own + page * PAGE, PAGE, seed + round);
        }
    }
    return NULL;
}

SCENARIO(threads_wait_for_the_disk_together)
{
    pthread_t threads[THREADS];
    memory = map_pages(SWAPPED_PAGES * PAGE * THREADS);
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = start_thread(read_and_rewrite, (void *)i);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    for (size_t page = 0; page < (size_t)SWAPPED_PAGES * THREADS; page++)
        CHECK(holds_random(memory + page * PAGE, PAGE, page + 1));
}

static void *outlive(void *first)
{
    pthread_join((pthread_t)first, NULL);
    int file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(ftruncate(file, 24 * MEGABYTE) == 0);
    memory = mmap(NULL, 24 * MEGABYTE, READ_WRITE, MAP_PRIVATE, file, 0);
    CHECK(memory != MAP_FAILED);
    stamp(memory, 24 * MEGABYTE / PAGE, 0);
    CHECK(stamped(memory, 24 * MEGABYTE / PAGE, 0));
    exit(0);
}

/* /proc/self shows no memory from then on. */
SCENARIO(the_first_thread_has_left)
{
    start_thread(outlive, (void *)pthread_self());
    pthread_exit(NULL);
}
