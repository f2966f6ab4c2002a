/* `torture run SEED:STEPS`. Each thread takes random steps on areas of its own, against a model of what each page
 * holds, while all share the limit, the heap and a set of counters. The seed fixes each thread's steps, not their
 * interleaving.
 */
#include "tests/programs/races/regime_scenario.h"
#include "tests/random.h"

#define USUAL_THREADS 4
#define AREAS 6
#define MOST_PAGES 768
#define LONGEST_RANGE 48
#define BLOCKS 64
#define COUNTERS 64
#define FILE_SEED 1000000

struct area {
    char *memory;
    size_t pages;
    bool of_file;
    uint64_t seeds[MOST_PAGES]; /* 0: zeros */
};

struct block {
    char *memory;
    size_t size;
    uint64_t seed;
};

static struct worker {
    pthread_t thread;
    uint64_t random, counted;
    int scratch;
    struct area areas[AREAS];
} workers[MOST_THREADS];

/* A range of one area, for one step. */
struct range {
    struct worker *worker;
    struct area *area;
    char *memory;
    size_t first, pages, size;
};

static struct block blocks[BLOCKS];
static pthread_mutex_t block_locks[BLOCKS];
static pthread_barrier_t barrier;
static char *counters; /* one a page */
static atomic_ulong counted_in_handlers;
static size_t threads;
static uint64_t first_seed;
static unsigned long steps;
static int file;

static uint64_t below(struct worker *worker, uint64_t bound)
{
    return random_below(&worker->random, bound);
}

static void write_page(char *page, uint64_t seed)
{
    (seed % 4 ? fill : fill_random)(page, PAGE, seed);
}

static bool page_holds(const char *page, uint64_t seed)
{
    return seed ? (seed % 4 ? holds : holds_random)(page, PAGE, seed) : is_zero(page, PAGE);
}

static void reset_model(struct area *area, size_t first, size_t end)
{
    for (size_t page = first; page < end; page++)
        area->seeds[page] = area->of_file ? FILE_SEED + page : 0;
}

static atomic_ulong *counter(size_t index)
{
    return (atomic_ulong *)(counters + index % COUNTERS * PAGE);
}

static void verify(struct range range)
{
    for (size_t i = 0; i < range.pages; i++)
        CHECK(page_holds(range.memory + i * PAGE, range.area->seeds[range.first + i]));
}

static void verify_area(struct area *area)
{
    verify((struct range){.area = area, .memory = area->memory, .pages = area->pages});
}

static void overwrite(struct range range)
{
    for (size_t i = 0; i < range.pages; i++)
        write_page(range.memory + i * PAGE, range.area->seeds[range.first + i] = 1 + below(range.worker, UINT32_MAX));
}

static void discard(struct range range)
{
    if (range.area->of_file || below(range.worker, 2))
        CHECK(madvise(range.memory, range.size, MADV_DONTNEED) == 0);
    else
        CHECK(mmap(range.memory, range.size, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0) == range.memory);
    reset_model(range.area, range.first, range.first + range.pages);
}

static void protect(struct range range)
{
    int prot = below(range.worker, 2) ? PROT_READ : PROT_NONE;
    CHECK(mprotect(range.memory, range.size, prot) == 0);
    CHECK(pread(file, range.memory, 1, 0) < 0 && errno == EFAULT);
    if (prot)
        verify(range);
    CHECK(mprotect(range.memory, range.size, READ_WRITE) == 0);
}

static void lock(struct range range)
{
    CHECK(mlock(range.memory, PAGE) == 0 && munlock(range.memory, PAGE) == 0);
}

static void map_area(struct worker *worker, struct area *area)
{
    area->of_file = below(worker, 4) == 0;
    area->pages = MOST_PAGES / 2 + below(worker, MOST_PAGES / 2);
    area->memory = mmap(NULL, area->pages * PAGE, READ_WRITE, area->of_file ? MAP_PRIVATE : ANONYMOUS,
                        area->of_file ? file : -1, 0);
    CHECK(area->memory != MAP_FAILED);
    reset_model(area, 0, area->pages);
}

static void replace(struct range range)
{
    CHECK(munmap(range.area->memory, range.area->pages * PAGE) == 0);
    map_area(range.worker, range.area);
}

static void remap(struct range range)
{
    struct area *area = range.area;
    size_t pages = MOST_PAGES / 2 + below(range.worker, MOST_PAGES / 2);
    char *target = below(range.worker, 2) ? map_pages(pages * PAGE) : NULL;
    /* Older kernels cut the source down before they find that they cannot move it, so do that here. */
    if (target && pages < area->pages) {
        CHECK(munmap(area->memory + pages * PAGE, (area->pages - pages) * PAGE) == 0);
        area->pages = pages;
    }
    char *moved =
        mremap(area->memory, area->pages * PAGE, pages * PAGE, MREMAP_MAYMOVE | (target ? MREMAP_FIXED : 0), target);
    if (moved == MAP_FAILED) { /* earlier steps may have left the area as several mappings */
        CHECK(errno == EFAULT);
        return;
    }
    reset_model(area, area->pages, pages);
    area->memory = moved;
    area->pages = pages;
}

/* Through the kernel, to another place in the same area. */
static void copy_by_file(struct range range)
{
    size_t to = below(range.worker, range.area->pages - range.pages + 1);
    CHECK(pwrite(range.worker->scratch, range.memory, range.size, 0) == (ssize_t)range.size);
    CHECK(pread(range.worker->scratch, range.area->memory + to * PAGE, range.size, 0) == (ssize_t)range.size);
    memmove(&range.area->seeds[to], &range.area->seeds[range.first], range.pages * sizeof(uint64_t));
}

/* Blocks pass between threads. */
static void allocate(struct range range)
{
    size_t index = below(range.worker, BLOCKS), size = 1 + below(range.worker, (size_t)2 << below(range.worker, 19));
    struct block *block = &blocks[index];
    pthread_mutex_lock(&block_locks[index]);
    CHECK(holds(block->memory, block->size, block->seed));
    if (range.first % 2) {
        CHECK((block->memory = realloc(block->memory, size)));
        CHECK(holds(block->memory, size < block->size ? size : block->size, block->seed));
    } else {
        free(block->memory);
        CHECK((block->memory = calloc(1, size)) && is_zero(block->memory, size));
    }
    fill(block->memory, block->size = size, block->seed = range.first);
    pthread_mutex_unlock(&block_locks[index]);
}

static void count(struct range range)
{
    for (size_t i = 0; i < range.pages; i++, range.worker->counted++)
        ++*counter(range.first + i);
}

static void on_signal(int number)
{
    (void)number;
    ++*counter(counted_in_handlers++);
}

static void signal_another(struct range range)
{
    CHECK(pthread_kill(workers[below(range.worker, threads)].thread, SIGUSR1) == 0);
}

static void split(struct range range)
{
    pid_t child = fork();
    if (child == 0) {
        verify_area(range.area);
        overwrite(range);
        verify(range);
        _exit(0);
    }
    overwrite(range);
    expect_success(child);
}

static const struct {
    void (*take)(struct range range);
    unsigned weight;
} kinds[] = {{verify, 60},   {overwrite, 60}, {discard, 8},         {protect, 10},
             {lock, 3},      {replace, 1},    {remap, 6},           {copy_by_file, 15},
             {allocate, 15}, {count, 10},     {signal_another, 11}, {split, 1}};
#define ALL_WEIGHTS 200

static void step(struct worker *worker)
{
    struct range range = {.worker = worker, .area = &worker->areas[below(worker, AREAS)]};
    range.pages = 1 + below(worker, 1 + below(worker, LONGEST_RANGE));
    range.first = below(worker, range.area->pages - range.pages + 1);
    range.memory = range.area->memory + range.first * PAGE;
    range.size = range.pages * PAGE;
    size_t kind = 0;
    for (uint64_t draw = below(worker, ALL_WEIGHTS); draw >= kinds[kind].weight; kind++)
        draw -= kinds[kind].weight;
    kinds[kind].take(range);
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    worker->scratch = memfd_create("scratch", 0);
    for (size_t i = 0; i < AREAS; i++)
        map_area(worker, &worker->areas[i]);
    pthread_barrier_wait(&barrier);
    for (unsigned long i = 0; regime_goes_on(i, steps); i++)
        step(worker);
    for (size_t i = 0; i < AREAS; i++)
        verify_area(&worker->areas[i]);
    pthread_barrier_wait(&barrier);
    return NULL;
}

static void torture(void)
{
    char page[PAGE];
    uint64_t seed = first_seed, total = 0;
    threads = regime_threads(USUAL_THREADS);
    file = open(".", O_RDWR | O_TMPFILE, 0600);
    for (size_t i = 0; i < MOST_PAGES; i++) {
        write_page(page, FILE_SEED + i);
        CHECK(write(file, page, PAGE) == PAGE);
    }
    counters = map_pages(COUNTERS * PAGE);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART}, NULL);
    pthread_barrier_init(&barrier, NULL, (unsigned)threads + 1);
    for (struct worker *worker = workers; worker < workers + threads; worker++) {
        worker->random = random_next(&seed);
        worker->thread = start_thread(work, worker);
    }
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    for (struct worker *worker = workers; worker < workers + threads; worker++) {
        pthread_join(worker->thread, NULL);
        total += worker->counted;
    }
    total += counted_in_handlers;
    for (size_t i = 0; i < COUNTERS; i++)
        total -= *counter(i);
    CHECK(total == 0);
}

SCENARIO(run)
{
    char *rest;
    CHECK(scenario_argument);
    first_seed = strtoull(scenario_argument, &rest, 10);
    CHECK(*rest == ':' && (steps = strtoul(rest + 1, NULL, 10)));
    printf("seed %lu\n", first_seed);
    run_in_regime(torture);
}
