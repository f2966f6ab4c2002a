#include "allocator/heap/heap_exact.h"

#include "allocator/heap/jemalloc.h"
#include "os/memory.h"
#include "os/sys.h"

#include <sys/single_threaded.h>

#define SLAB_BITS 19
#define SLAB_BYTES ((size_t)1 << SLAB_BITS)
#define SLAB_WORDS (SLAB_BYTES / EXACT_LEAST_BYTES / 64)
#define LEAF_BITS 16
#define ADDRESS_BITS 47
#define MOST_SIZES 4
/* A size gets a pool once it leads all others by this many requests, if jemalloc's size class would add more than this
 * share to it. */
#define LEAD 512
#define WASTE_DIVISOR 16

/* A slab's header is kept apart from its blocks, so that freeing an evicted block does not fault it back in. Any thread
 * may set a bit, with no lock; the rest changes only while the process has one thread. */
struct slab {
    _Atomic uint64_t free[SLAB_WORDS];
    char *memory;
    struct pool *pool;
    struct slab *next, *previous; /* among those that are listed */
    bool listed;
    atomic_uint used;
};

struct pool {
    size_t size;
    struct slab *with_room;
};

atomic_bool exact_in_use;
static struct pool pools[MOST_SIZES];
static struct slab **leaves[1 << (ADDRESS_BITS - SLAB_BITS - LEAF_BITS)];

/* Once a second thread has been seen, the lists are no longer kept. */
static bool is_alone(void)
{
    static atomic_bool had_threads;
    if (!__libc_single_threaded && !had_threads)
        had_threads = true;
    return !had_threads;
}

static struct slab **slot_of(const void *memory)
{
    uintptr_t number = (uintptr_t)memory >> SLAB_BITS;
    struct slab **leaf = leaves[(number >> LEAF_BITS) % COUNT_OF(leaves)];
    return leaf ? &leaf[number % (1 << LEAF_BITS)] : NULL;
}

bool exact_holds(const void *memory)
{
    struct slab **slot = slot_of(memory);
    return slot && *slot;
}

size_t exact_size(const void *memory)
{
    return (*slot_of(memory))->pool->size;
}

static void list(struct slab *slab)
{
    slab->previous = NULL;
    slab->next = slab->pool->with_room;
    if (slab->next)
        slab->next->previous = slab;
    slab->pool->with_room = slab;
    slab->listed = true;
}

static void unlist(struct slab *slab)
{
    *(slab->previous ? &slab->previous->next : &slab->pool->with_room) = slab->next;
    if (slab->next)
        slab->next->previous = slab->previous;
    slab->listed = false;
}

static bool add_slab(struct pool *pool)
{
    struct slab *slab = jemalloc_calloc(1, sizeof *slab);
    char *memory = jemalloc_memalign(SLAB_BYTES, SLAB_BYTES);
    struct slab ***leaf = &leaves[(uintptr_t)memory >> SLAB_BITS >> LEAF_BITS];
    if (memory && !*leaf)
        *leaf = os_map(sizeof(void *) << LEAF_BITS);
    if (!slab || !memory || !*leaf) {
        jemalloc_free(slab);
        jemalloc_free(memory);
        return false;
    }
    for (size_t i = 0; i < SLAB_BYTES / pool->size; i++)
        slab->free[i / 64] |= (uint64_t)1 << i % 64;
    slab->memory = memory;
    slab->pool = pool;
    *slot_of(memory) = slab;
    exact_in_use = true;
    list(slab);
    return true;
}

/* A majority vote over the requests that have no pool. */
static struct pool *find_pool(size_t size)
{
    static size_t leader, lead;
    struct pool *pool = pools;
    while (pool < pools + MOST_SIZES && pool->size && pool->size != size)
        pool++;
    if (pool == pools + MOST_SIZES || pool->size)
        return pool < pools + MOST_SIZES ? pool : NULL;
    leader = lead ? leader : size;
    lead += size == leader ? 1 : -1;
    if (lead < LEAD)
        return NULL;
    lead = 0;
    if (jemalloc_nallocx(size, 0) - size <= size / WASTE_DIVISOR)
        return NULL;
    pool->size = size;
    return pool;
}

void *exact_malloc(size_t size)
{
    struct pool *pool = is_alone() ? find_pool((size + 15) & -16UL) : NULL;
    if (!pool || (!pool->with_room && !add_slab(pool)))
        return NULL;
    struct slab *slab = pool->with_room;
    size_t word = 0;
    while (!slab->free[word])
        word++;
    uint64_t bits = slab->free[word];
    atomic_store_explicit(&slab->free[word], bits & (bits - 1), memory_order_relaxed);
    atomic_store_explicit(&slab->used, slab->used + 1, memory_order_relaxed);
    if (slab->used == SLAB_BYTES / pool->size)
        unlist(slab);
    return slab->memory + (64 * word + (size_t)__builtin_ctzll(bits)) * pool->size;
}

void exact_free(void *memory)
{
    struct slab *slab = *slot_of(memory);
    size_t index = (size_t)((char *)memory - slab->memory) / slab->pool->size;
    bool alone = is_alone();
    slab->free[index / 64] |= (uint64_t)1 << index % 64;
    if (alone && !slab->listed)
        list(slab);
    /* Keep an empty slab if it is the pool's only one with room, or a loop of one malloc and one free would make a new
     * slab each time. */
    if (--slab->used || (alone && !slab->next && !slab->previous))
        return;
    if (alone)
        unlist(slab);
    char *blocks = slab->memory;
    *slot_of(memory) = NULL;
    jemalloc_free(blocks);
    if (!slab->listed)
        jemalloc_free(slab);
}
