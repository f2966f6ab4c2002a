/* Times the store's calls on a full cache, and reports how well the cells are filled. docs/store.md has the command. */
#include "compress/store.h"
#include "os/message.h"
#include "tests/random.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define LEAST_SIZE 300
#define MOST_SIZE 2500
/* Calls are timed in groups, about as many as one eviction run makes: a clock read costs more than one call. */
#define GROUP 64
#define ROUNDS 8000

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

static double thread_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Pages are disposable, so that no figure includes the disk. */
static int put(struct bench *bench, unsigned flags, store_key *key)
{
    struct packed_page packed = {LEAST_SIZE + random_below(&bench->seed, MOST_SIZE - LEAST_SIZE), FORMAT_LZ4};
    return store_put(bench->store, packed, bench->bytes, flags | STORE_DISPOSABLE, key);
}

static void charge(struct bench *bench, enum operation operation, double *since, size_t calls)
{
    double now = thread_nanoseconds();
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
    double since = thread_nanoseconds();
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

static void run(size_t pages, unsigned cell_pages)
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
    double since = thread_nanoseconds();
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

int main(void)
{
    puts("   pages  cell  put/ns  get/ns drop/ns release  shrink  filled  shrunk metadata");
    run(10000, 2);
    run(100000, 2);
    run(1000000, 2);
    run(100000, 1);
    run(100000, 4);
}
