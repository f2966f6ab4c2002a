/* Several threads on one page, while it comes and goes. */
#include "tests/programs/races/regime_scenario.h"

#include <poll.h>

#define THREADS 4
#define PAGES 256
#define COUNTED_PAGES 32

static char *memory;
static pthread_barrier_t barrier;
static atomic_bool done;

static struct {
    pthread_t threads[MOST_THREADS];
    size_t count;
} racers;

/* Each is given its index. */
static void start_racers(size_t count, void *(*race)(void *))
{
    for (racers.count = 0; racers.count < count; racers.count++)
        racers.threads[racers.count] = start_thread(race, (void *)racers.count);
}

static void stop_racers(void)
{
    done = true;
    for (size_t i = 0; i < racers.count; i++)
        pthread_join(racers.threads[i], NULL);
}

/* A racer that never slept would leave the ballast's thread little of a busy machine. */
static bool race_goes_on(size_t writes)
{
    if (writes % (1 << 18) == 0 && regime_is_pressing)
        usleep(250 * (unsigned)regime_threads(2));
    return !done;
}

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

static void read_together(void)
{
    size_t count = regime_threads(THREADS);
    pthread_barrier_init(&barrier, NULL, (unsigned)count);
    memory = map_pages(PAGES * PAGE);
    stamp(memory, PAGES, 0);
    for (size_t round = 0; regime_goes_on(round, 4); round++) {
        /* Wait for the pages to leave, in a regime where they will. */
        while (regime_is_pressing && resident_pages(memory, PAGES * PAGE) > PAGES / 2)
            usleep(1000);
        start_racers(count, read_from_the_end);
        stop_racers();
    }
}

SCENARIO(a_page_appears_whole)
{
    run_in_regime(read_together);
}

/* Each thread has a counter in each page. A write that is lost leaves it behind the round. */
static void *count(void *index)
{
    for (size_t round = 0; race_goes_on(round * COUNTED_PAGES); round++) {
        for (size_t page = 0; page < COUNTED_PAGES; page++)
            CHECK((*(volatile size_t *)(memory + page * PAGE + (size_t)index * 256))++ == round);
    }
    return NULL;
}

static void count_in(char *pages)
{
    memory = pages;
    start_racers(regime_threads(2), count);
    for (size_t round = 0; regime_goes_on(round, 20); round++)
        usleep(1000);
    stop_racers();
}

static void count_in_anonymous_pages(void)
{
    count_in(map_pages(COUNTED_PAGES * PAGE));
}

SCENARIO(no_write_is_lost)
{
    run_in_regime(count_in_anonymous_pages);
}

static void count_in_file_pages(void)
{
    int file = open(".", O_RDWR | O_TMPFILE, 0600);
    CHECK(ftruncate(file, MEGABYTE) == 0);
    char *pages = mmap(NULL, MEGABYTE, READ_WRITE, MAP_PRIVATE, file, 0);
    CHECK(pages != MAP_FAILED);
    count_in(pages);
}

SCENARIO(no_write_to_a_file_page_is_lost)
{
    run_in_regime(count_in_file_pages);
}

static void fork_idle_child(void)
{
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    expect_success(child);
}

static void *count_on_one_page(void *index)
{
    for (size_t round = 0; race_goes_on(round); round++)
        CHECK((*(volatile size_t *)(memory + (size_t)index * 256))++ == round);
    return NULL;
}

/* Each fork freezes the page. All the threads fault on it, one thaws it, and the others find it open already. */
static void count_across_forks(void)
{
    memory = map_pages(PAGE);
    size_t count = regime_threads(2);
    /* Forks are cheap with nothing to evict, and then nothing else disturbs the page between two lost races. */
    size_t forks = regime == REGIME_tight_and_idle ? 600 : 100 / count;
    start_racers(count, count_on_one_page);
    for (size_t round = 0; regime_goes_on(round, forks); round++) {
        fork_idle_child();
        regime_pause();
    }
    stop_racers();
}

SCENARIO(threads_share_a_page_across_forks)
{
    run_in_regime(count_across_forks);
}

/* What the thread is about to do wrong, and what has come of it. */
static _Thread_local struct {
    volatile char *volatile address;
    volatile int signals;
    sigjmp_buf escape;
} fault;

static char *volatile null_object;

/* A write barrier opens its page and returns. A null check leaves by a jump. */
static void on_real_fault(int number, siginfo_t *info, void *context)
{
    (void)context;
    bool is_null = (uintptr_t)fault.address < PAGE;
    CHECK(number == SIGSEGV && fault.address && info->si_addr == fault.address && fault.signals++ == 0);
    CHECK(info->si_code == (is_null ? SEGV_MAPERR : SEGV_ACCERR));
    if (is_null)
        siglongjmp(fault.escape, 1);
    CHECK(mprotect((char *)((uintptr_t)fault.address / PAGE * PAGE), PAGE, READ_WRITE) == 0);
}

static void write_with_one_fault(volatile char *address, char value)
{
    fault.address = address;
    fault.signals = 0;
    if (!sigsetjmp(fault.escape, 1))
        *address = value;
    CHECK(fault.signals == 1);
    fault.address = NULL;
}

/* The others read the pages that the barrier guards, and write to one that it does not. */
static void *read_guarded_pages(void *index)
{
    for (size_t round = 0; race_goes_on(round); round++) {
        CHECK(*(volatile char *)(memory + round % COUNTED_PAGES * PAGE + PAGE - 1) == 0);
        CHECK((*(volatile size_t *)(memory + COUNTED_PAGES * PAGE + (size_t)index * 256))++ == round);
    }
    return NULL;
}

static void *fork_and_map(void *unused)
{
    while (!done) {
        fork_idle_child();
        char *pages = map_pages(4 * PAGE);
        stamp(pages, 4, 0);
        CHECK(mprotect(pages, PAGE, PROT_READ) == 0 && stamped(pages, 4, 0) && munmap(pages, 4 * PAGE) == 0);
        regime_pause();
    }
    return unused;
}

static void take_real_faults(void)
{
    struct sigaction action = {.sa_sigaction = on_real_fault, .sa_flags = SA_SIGINFO};
    CHECK(sigaction(SIGSEGV, &action, NULL) == 0 && sigaction(SIGBUS, &action, NULL) == 0);
    memory = map_pages((COUNTED_PAGES + 1) * PAGE);
    start_racers(regime_threads(2), read_guarded_pages);
    pthread_t disturber = start_thread(fork_and_map, NULL);
    for (size_t round = 0; regime_goes_on(round, (size_t)8 * COUNTED_PAGES); round++) {
        char *page = memory + round % COUNTED_PAGES * PAGE, lap = (char)(round / COUNTED_PAGES);
        CHECK(*page == lap && mprotect(page, PAGE, PROT_READ) == 0);
        write_with_one_fault(page, (char)(lap + 1));
        write_with_one_fault(null_object + 8, 0);
        if (round % COUNTED_PAGES == 0)
            regime_pause();
    }
    stop_racers();
    pthread_join(disturber, NULL);
}

SCENARIO(each_real_fault_is_delivered_once)
{
    run_in_regime(take_real_faults);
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

/* One sleeps in a call that traps, and the other in one that does not. */
static void *count_between_naps(void *index)
{
    for (size_t round = 0; !done; round++) {
        CHECK((index ? usleep(50) : poll(NULL, 0, 1)) == 0);
        for (size_t page = 0; page < COUNTED_PAGES; page++)
            CHECK((*(volatile size_t *)(memory + page * PAGE + (size_t)index * 256))++ == round);
    }
    return NULL;
}

/* While the others sleep, a thread evicts pages without freezing them, and fills them in place. */
SCENARIO(no_write_of_a_thread_that_wakes_is_lost)
{
    memory = map_pages(COUNTED_PAGES * PAGE);
    start_racers(2, count_between_naps);
    for (int round = 0; round < 8; round++)
        press();
    stop_racers();
}
