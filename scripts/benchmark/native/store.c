/* Times the store's calls on a full cache and on the swap file, and reports how well both are filled. */
#include "compress/store.h"
#include "os/message.h"
#include "tests/random.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define LEAST_SIZE 300
#define MOST_SIZE 2500
/* Calls are timed in groups, about as many as one eviction run makes: a clock read costs more than one call. */
#define GROUP 64
#define ROUNDS 8000
#define SWAP_PAGES 100000
#define STRAY_READS 5000

enum operation {
    PUT,
    GET,
    DROP,
    RELEASE,
    SHRINK,
    OPERATIONS
};

struct bench {
    struct store *store;
    store_key *keys;
    size_t count;
    uint64_t seed;
    double nanoseconds[OPERATIONS];
    double calls[OPERATIONS];
    char bytes[PAGE_BYTES];
};

static double nanoseconds(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Cached pages are disposable, so that no figure of the cache includes the disk. */
static int put(struct bench *bench, unsigned flags, store_key *key)
{
    struct packed_page packed = {LEAST_SIZE + random_below(&bench->seed, MOST_SIZE - LEAST_SIZE), FORMAT_LZ4};
    return store_put(bench->store, packed, bench->bytes, flags == STORE_TO_SWAP ? flags : flags | STORE_DISPOSABLE,
                     key);
}

static void charge(struct bench *bench, enum operation operation, double *since, size_t calls)
{
    double now = nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    bench->nanoseconds[operation] += now - *since;
    bench->calls[operation] += (double)calls;
    *since = now;
}

/* Takes random pages out and puts others in. A page that finds no room is not replaced, so the cache stays full. */
static void churn(struct bench *bench)
{
    store_key taken[GROUP];
    for (size_t i = 0; i < GROUP; i++) {
        size_t at = random_below(&bench->seed, bench->count);
        taken[i] = bench->keys[at];
        bench->keys[at] = bench->keys[--bench->count];
    }
    struct packed_page packed;
    double since = nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    for (size_t i = 0; i < GROUP; i++)
        store_get(bench->store, taken[i], &packed, bench->bytes);
    charge(bench, GET, &since, GROUP);
    for (size_t i = 0; i < GROUP; i++)
        store_drop(bench->store, taken[i]);
    charge(bench, DROP, &since, GROUP);
    size_t before = bench->count;
    while (put(bench, 0, &bench->keys[bench->count]) == 0)
        bench->count++;
    charge(bench, PUT, &since, bench->count - before);
}

static void time_cache(size_t pages, unsigned cell_pages)
{
    struct bench bench = {.store = store_create(&(struct store_config){.cell_pages = cell_pages}),
                          .keys = calloc(2 * pages, sizeof(store_key)),
                          .seed = 1};
    if (!bench.store || !bench.keys)
        os_die("no memory for %zu pages", pages);
    for (; bench.count < pages; bench.count++)
        if (put(&bench, STORE_MAY_GROW, &bench.keys[bench.count]))
            os_die("no memory for %zu pages", pages);
    for (int round = 0; round < ROUNDS; round++)
        churn(&bench);
    struct store_stats full = *store_stats(bench.store);

    size_t released = 0, freed = 0;
    double since = nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    while (released < pages / 10 && store_release_oldest(bench.store) == 0)
        released++;
    charge(&bench, RELEASE, &since, released);
    while (store_shrink(bench.store))
        freed++;
    charge(&bench, SHRINK, &since, freed);

    printf("%8zu %5u", pages, cell_pages);
    for (int operation = 0; operation < OPERATIONS; operation++)
        printf(" %7.0f", bench.nanoseconds[operation] / bench.calls[operation]);
    const struct store_stats *shrunk = store_stats(bench.store);
    printf(" %6.1f%% %6.1f%% %8.1f\n", 100.0 * (double)full.cached_bytes / (double)full.cache_bytes,
           100.0 * (double)shrunk->cached_bytes / (double)shrunk->cache_bytes,
           (double)full.metadata_bytes / (double)full.cached_pages);
    store_destroy(bench.store);
    free(bench.keys);
}

static void require(int error)
{
    if (error)
        os_refuse("the swap file failed: %s", os_error_text(error));
}

static void report_wall_time(const char *what, double *since, size_t pages)
{
    double now = nanoseconds(CLOCK_MONOTONIC);
    printf("%-24s %7.2f us a page\n", what, (now - *since) / 1e3 / (double)pages);
    *since = now;
}

static void time_swap(const struct os_fd *directory)
{
    static store_key keys[SWAP_PAGES];
    struct store_config config = {
        .cell_pages = 2, .swap_directory = directory, .swap_max = UINT64_MAX, .swap_batch_bytes = MIB};
    struct bench bench = {.store = store_create(&config), .seed = 1};
    require(bench.store ? 0 : -ENOMEM);
    struct packed_page packed;
    double since = nanoseconds(CLOCK_MONOTONIC);
    for (size_t i = 0; i < SWAP_PAGES; i++)
        require(put(&bench, STORE_TO_SWAP, &keys[i]));
    report_wall_time("swap write", &since, SWAP_PAGES);
    for (size_t i = 0; i < SWAP_PAGES; i++)
        require(store_get(bench.store, keys[i], &packed, bench.bytes));
    report_wall_time("swap read, in order", &since, SWAP_PAGES);
    for (size_t i = 0; i < STRAY_READS; i++)
        require(store_get(bench.store, keys[random_below(&bench.seed, SWAP_PAGES)], &packed, bench.bytes));
    report_wall_time("swap read, at random", &since, STRAY_READS);
    for (size_t i = 0; i < 4 * SWAP_PAGES; i++) {
        store_key *key = &keys[random_below(&bench.seed, SWAP_PAGES)];
        store_drop(bench.store, *key);
        require(put(&bench, STORE_TO_SWAP, key));
    }
    report_wall_time("swap replace, at random", &since, 4 * SWAP_PAGES);
    const struct store_stats *stats = store_stats(bench.store);
    printf("the file is then %.2f times its live bytes; buffers take %zu KiB\n",
           (double)stats->swap_file_bytes / (double)stats->swapped_bytes, stats->buffer_bytes / KIB);
    store_destroy(bench.store);
}

int main(int count, char **arguments)
{
    static struct os_fd directory;
    if (count != 2)
        os_refuse("usage: store_bench SWAP_DIRECTORY");
    int error = os_fd_open(&directory, AT_FDCWD, arguments[1], O_PATH | O_DIRECTORY, 0);
    if (error)
        os_refuse("%s: %s", arguments[1], os_error_text(error));
    puts("   pages  cell  put/ns  get/ns drop/ns release  shrink  filled  shrunk metadata");
    time_cache(10000, 2);
    time_cache(100000, 2);
    time_cache(1000000, 2);
    time_cache(100000, 1);
    time_cache(100000, 4);
    time_swap(&directory);
}
