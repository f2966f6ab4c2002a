#include "shim/sites/sites.h"

#include "allocator/heap/heap.h"
#include "allocator/job/tally.h"
#include "allocator/pages/pages.h"
#include "os/memory.h"
#include "os/message.h"
#include "shim/sites/sites_symbols.h"
#include "shim/sites/sites_unwind.h"

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#define DUMPED_SITES 64
/* A thread that ends the process from a signal handler may hold the table itself. */
#define DUMP_PATIENCE 5000

static struct sites_table *table;
/* The table's lock. A thread may fault while it holds this, so the fault path only tries it and never waits. */
static atomic_bool table_taken;
static atomic_bool load_settled;

static _Thread_local struct {
    struct sampler sampler;
    bool inside; /* libunwind, the dynamic linker and signal handlers may call malloc while we are at work */
} thread __attribute__((tls_model("initial-exec")));

static bool try_table(void)
{
    return !atomic_exchange_explicit(&table_taken, true, memory_order_acquire);
}

static bool take_table(uint64_t patience)
{
    static const struct timespec moment = {0, 10000};
    for (uint64_t tries = 0; !try_table(); tries++) {
        if (tries == patience)
            return false;
        os_syscall(SYS_nanosleep, &moment, NULL);
    }
    return true;
}

static void release_table(void)
{
    atomic_store_explicit(&table_taken, false, memory_order_release);
}

static __attribute__((noinline)) void take_sample(void *memory, size_t size, const void *caller)
{
    if (thread.inside) {
        thread.sampler.countdown += (int64_t)size;
        return;
    }
    int saved_errno = errno;
    thread.inside = true;
    /* The first allocations come here, so that libunwind is loaded before there are threads or a sandbox. */
    if (!load_settled)
        load_settled = sites_unwind_load(caller);
    if (!thread.sampler.random && (load_settled || -thread.sampler.countdown > (int64_t)table->interval))
        sampler_start(&thread.sampler, os_cycles(), table->interval);
    size_t weight = thread.sampler.random ? sampler_weigh(&thread.sampler, size, table->interval) : 0;
    if (weight && size) {
        uintptr_t frames[SITE_FRAMES];
        sites_unwind(caller, frames);
        take_table(UINT64_MAX);
        sites_table_add(table, (struct sample){(uintptr_t)memory, size, weight, NULL}, frames);
        release_table();
    }
    thread.inside = false;
    errno = saved_errno;
}

static __attribute__((noinline)) void drop_sample(void *memory)
{
    if (thread.inside)
        return;
    thread.inside = true;
    take_table(UINT64_MAX);
    sites_table_remove(table, (uintptr_t)memory);
    release_table();
    thread.inside = false;
}

/* The heap's entries jump to the functions below, so their return address is the program's. */
static struct heap_table heap;

static inline __attribute__((always_inline)) void *noted(void *memory, size_t size)
{
    if (memory && __builtin_expect(sampler_is_due(&thread.sampler, size), 0))
        take_sample(memory, size, __builtin_return_address(0));
    return memory;
}

static inline void forget(void *memory)
{
    if (__builtin_expect(sites_table_may_hold(table, (uintptr_t)memory), 0) && memory)
        drop_sample(memory);
}

static void *sampled_malloc(size_t size)
{
    return noted(heap.malloc(size), size);
}

static void sampled_free(void *memory)
{
    forget(memory);
    heap.free(memory);
}

static void *sampled_calloc(size_t count, size_t size)
{
    return noted(heap.calloc(count, size), count * size);
}

static void *sampled_realloc(void *memory, size_t size)
{
    forget(memory);
    return noted(heap.realloc(memory, size), size);
}

static void *sampled_memalign(size_t alignment, size_t size)
{
    return noted(heap.memalign(alignment, size), size);
}

static void *sampled_aligned_alloc(size_t alignment, size_t size)
{
    return noted(heap.aligned_alloc(alignment, size), size);
}

static int sampled_posix_memalign(void **memory, size_t alignment, size_t size)
{
    int error = heap.posix_memalign(memory, alignment, size);
    noted(error ? NULL : *memory, size);
    return error;
}

static void *sampled_valloc(size_t size)
{
    return noted(heap.valloc(size), size);
}

static void *sampled_pvalloc(size_t size)
{
    return noted(heap.pvalloc(size), size);
}

static void note_fault(uintptr_t page)
{
    if (!try_table())
        return;
    sites_table_note_fault(table, page);
    release_table();
}

static void before_fork(void)
{
    thread.inside = true;
    take_table(UINT64_MAX);
}

static void after_fork(void)
{
    release_table();
    thread.inside = false;
}

static void in_child(void)
{
    sites_table_restart(table);
    after_fork();
}

static void stand_before(struct heap_table *entries, const struct heap_table *real)
{
    heap = *real;
    entries->malloc = sampled_malloc;
    entries->free = sampled_free;
    entries->calloc = sampled_calloc;
    entries->realloc = sampled_realloc;
    entries->memalign = sampled_memalign;
    entries->aligned_alloc = sampled_aligned_alloc;
    entries->posix_memalign = sampled_posix_memalign;
    entries->valloc = sampled_valloc;
    entries->pvalloc = sampled_pvalloc;
}

void sites_start(void)
{
    table = os_map(sizeof *table);
    if (!table) {
        os_warn("there is no memory to record allocation sites");
        return;
    }
    sites_table_init(table, pages_table());
    tally_listen(note_fault);
    pthread_atfork(before_fork, after_fork, in_child);
    heap_wrap(stand_before);
}

struct listing {
    const struct site *sites[DUMPED_SITES];
    size_t site_count, place_count;
    uintptr_t addresses[DUMPED_SITES * SITE_FRAMES]; /* sorted, and distinct */
    struct code_place places[DUMPED_SITES * SITE_FRAMES];
};

static size_t place_of(struct listing *listing, uintptr_t address)
{
    size_t at = 0;
    while (at < listing->place_count && listing->addresses[at] < address)
        at++;
    if (at == listing->place_count || listing->addresses[at] != address) {
        for (size_t i = listing->place_count++; i > at; i--)
            listing->addresses[i] = listing->addresses[i - 1];
        listing->addresses[at] = address;
    }
    return at;
}

static void describe_site(struct json *json, struct listing *listing, const struct site *site)
{
    json_begin(json, NULL, '{');
    json_number(json, "bytes", site->peak_bytes);
    json_number(json, "cold_bytes", site->cold_peak_bytes);
    json_number(json, "faults", site->faulted_bytes / PAGE_BYTES);
    json_number(json, "allocated_bytes", site->allocated_bytes);
    json_number(json, "samples", site->samples);
    json_begin(json, "frames", '[');
    for (size_t i = 0; i < SITE_FRAMES && site->frames[i]; i++) {
        const struct code_place *place = &listing->places[place_of(listing, site->frames[i])];
        json_begin(json, NULL, '{');
        json_text(json, "module", place->module);
        json_number(json, "offset", place->module[0] ? place->offset : place->address);
        if (place->symbol[0])
            json_text(json, "symbol", place->symbol);
        json_end(json, '}');
    }
    json_end(json, ']');
    json_end(json, '}');
}

void sites_describe(struct json *json)
{
    struct listing *listing = table ? os_map(sizeof *listing) : NULL;
    if (!listing)
        return;
    bool taken = take_table(DUMP_PATIENCE);
    if (taken)
        sites_table_survey(table);
    listing->site_count = sites_table_rank(table, listing->sites, DUMPED_SITES);
    if (taken)
        release_table();
    for (size_t i = 0; i < listing->site_count; i++)
        for (size_t depth = 0; depth < SITE_FRAMES && listing->sites[i]->frames[depth]; depth++)
            place_of(listing, listing->sites[i]->frames[depth]);
    /* A return address may lie past the end of the function that made the call. */
    for (size_t i = 0; i < listing->place_count; i++)
        listing->places[i].address = listing->addresses[i] - 1;
    sites_name_places(listing->places, listing->place_count);
    json_begin(json, "sites", '[');
    for (size_t i = 0; i < listing->site_count; i++)
        describe_site(json, listing, listing->sites[i]);
    json_end(json, ']');
    os_unmap(listing, sizeof *listing);
}
