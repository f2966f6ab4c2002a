#include "allocator/heap/heap.h"

#include "adaptive/arithmetic.h"
#include "allocator/base/config.h"
#include "allocator/base/mode.h"
#include "allocator/heap/heap_exact.h"
#include "allocator/heap/jemalloc.h"
#include "allocator/mappings/locking.h"
#include "os/emulation.h"
#include "os/libc/loaded.h"
#include "os/message.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))
/* What glibc gives even the smallest block. jemalloc would give 8 bytes an alignment of 8. */
#define LEAST_ALIGNMENT 16
/* Freed memory that jemalloc keeps for reuse adds to the peak, and would be compressed like any other. Beyond this
 * share of the limit it is dropped, and beyond this share of the heap, once that is large. */
#define KEPT_FREE_DIVISOR 64
#define KEPT_OF_HEAP_DIVISOR 16
#define ALWAYS_KEPT (16 * MIB)
/* From this size on, a block that grows has its pages moved. Copying would bring back those that are evicted, give
 * frames to those that were never touched, and hold both blocks at once. */
#define LEAST_MOVED (2 * MIB)
/* glibc frees a little in a thread whose destructors have run. If that thread has never used the heap, asking jemalloc
 * for its totals would set up state that nothing tears down. */
#define MOST_EARLY_FREES 128

/* Pages that jemalloc lets go of are gone at once. */
const char *jemalloc_malloc_conf = "muzzy_decay_ms:0";

static bool is_ours; /* the program's malloc is this one, and the space is ready to be asked */
/* Before 2.38, glibc's aligned_alloc is its memalign. Since then it refuses what is not a power of two. */
static bool refuses_odd_alignments;

static _Thread_local struct {
    const uint64_t *allocated, *freed; /* jemalloc's running totals for the thread */
    uint64_t reviewed, next_review;
    int64_t highest;
    bool has_allocated;
    unsigned early_frees;
} tally __attribute__((tls_model("initial-exec")));

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl*): glibc exports these and declares them nowhere */
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl*) */

/* A fork must take the lock of the list of streams before the heap's locks, as it does with glibc's heap: a thread may
 * allocate while it holds a stream that the list's holder waits for. Handlers run last first, and jemalloc has just
 * registered its own. */
static void note_first_allocation(void)
{
    static atomic_bool registered;
    tally.has_allocated = true;
    if (!atomic_exchange(&registered, true))
        pthread_atfork(_IO_list_lock, _IO_list_unlock, _IO_list_resetlock);
}

static inline void *noted(void *memory)
{
    if (__builtin_expect(!tally.has_allocated, 0) && memory)
        note_first_allocation();
    return memory;
}

static void review(void)
{
    if (!tally.has_allocated && tally.early_frees < MOST_EARLY_FREES) {
        tally.early_frees++;
        return;
    }
    int saved_errno = errno;
    size_t size = sizeof tally.freed,
           threshold = size_max(ALWAYS_KEPT, (size_t)(tally.highest > 0 ? tally.highest : 0) / KEPT_OF_HEAP_DIVISOR);
    if (space_is_tight())
        threshold = size_min(threshold, space_config()->limit_bytes / KEPT_FREE_DIVISOR);
    if (!tally.freed) {
        jemalloc_mallctl("thread.allocatedp", &tally.allocated, &size, NULL, 0);
        jemalloc_mallctl("thread.deallocatedp", &tally.freed, &size, NULL, 0);
    }
    if (tally.freed) {
        /* The thread held at most this much since the last review. */
        int64_t held = (int64_t)(*tally.allocated - *tally.freed);
        int64_t held_before = held + (int64_t)(*tally.freed - tally.reviewed);
        tally.highest = held_before > tally.highest ? held_before : tally.highest;
        if (tally.highest - held > (int64_t)threshold) {
            jemalloc_mallctl("arena.4096.purge", NULL, NULL, NULL, 0); /* 4096 stands for all arenas */
            tally.highest = held;
        }
        tally.reviewed = *tally.freed;
        tally.next_review = *tally.freed + threshold / 4;
    }
    errno = saved_errno;
}

static inline void note_freed(void)
{
    if (__builtin_expect(!tally.freed || *tally.freed > tally.next_review, 0) && is_ours)
        review();
}

static void *own_malloc(size_t size)
{
    if (size - LEAST_ALIGNMENT <= EXACT_LEAST_BYTES - LEAST_ALIGNMENT && tally.has_allocated)
        return jemalloc_malloc(size);
    void *memory = size > EXACT_LEAST_BYTES && size <= EXACT_MOST_BYTES ? exact_malloc(size) : NULL;
    return noted(memory ? memory : jemalloc_malloc(size_max(size, LEAST_ALIGNMENT)));
}

static void own_free(void *memory)
{
    if (!memory)
        return;
    int saved_errno = errno;
    if (exact_owns(memory))
        exact_free(memory);
    else
        jemalloc_free(memory);
    errno = saved_errno;
    note_freed();
}

static void *own_calloc(size_t count, size_t size)
{
    size_t bytes;
    return noted(
        jemalloc_calloc(1, __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : size_max(bytes, LEAST_ALIGNMENT)));
}

/* The calls go through libc, so that the guard sees them. The pages move to a free address first, since a move that
 * fails may have unmapped its destination. */
static bool move_pages(void *from, size_t size, void *to, size_t new_size)
{
    /* Moving locked pages would make the kernel unlock the whole mapping that they come from. */
    if (!is_ours || locking_was_tried())
        return false;
    int saved_errno = errno;
    void *between = mremap(from, size, size, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, NULL);
    if (between != MAP_FAILED && mremap(between, size, new_size, MREMAP_MAYMOVE | MREMAP_FIXED, to) == MAP_FAILED) {
        if (mmap(to, new_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED)
            os_die("no memory left to enlarge a block");
        memcpy(to, between, size);
        munmap(between, size);
    }
    errno = saved_errno;
    return between != MAP_FAILED;
}

static void *enlarge(void *memory, size_t old_size, size_t size)
{
    if (jemalloc_xallocx(memory, size, 0, 0) >= size)
        return memory;
    void *larger = jemalloc_malloc(size);
    if (!larger)
        return NULL;
    if (((uintptr_t)memory | (uintptr_t)larger) % PAGE_BYTES ||
        !move_pages(memory, old_size, larger, jemalloc_malloc_usable_size(larger)))
        memcpy(larger, memory, old_size);
    jemalloc_free(memory);
    return larger;
}

static void *move_exact(void *memory, size_t size)
{
    void *moved = own_malloc(size);
    if (moved) {
        memcpy(moved, memory, size_min(size, exact_size(memory)));
        exact_free(memory);
    }
    return moved;
}

static void *own_realloc(void *memory, size_t size)
{
    if (memory && !size) {
        own_free(memory);
        return NULL;
    }
    if (memory && exact_owns(memory))
        return move_exact(memory, size);
    size_t old_size = memory && size > LEAST_MOVED ? jemalloc_malloc_usable_size(memory) : 0;
    if (memory && old_size >= LEAST_MOVED && size > old_size)
        memory = enlarge(memory, old_size, size);
    else
        memory = jemalloc_realloc(memory, size_max(size, LEAST_ALIGNMENT));
    if (noted(memory))
        note_freed();
    return memory;
}

/* Like glibc, takes any alignment and rounds it up. */
static void *own_memalign(size_t alignment, size_t size)
{
    size_t rounded = LEAST_ALIGNMENT;
    while (rounded && rounded < alignment)
        rounded *= 2;
    void *memory = rounded ? jemalloc_memalign(rounded, size_max(size, LEAST_ALIGNMENT)) : NULL;
    if (!memory)
        errno = rounded ? ENOMEM : EINVAL;
    return noted(memory);
}

static void *own_aligned_alloc(size_t alignment, size_t size)
{
    if (refuses_odd_alignments && (!alignment || alignment & (alignment - 1))) {
        errno = EINVAL;
        return NULL;
    }
    return own_memalign(alignment, size);
}

static int own_posix_memalign(void **memory, size_t alignment, size_t size)
{
    int error = jemalloc_posix_memalign(memory, alignment, size_max(size, LEAST_ALIGNMENT));
    if (error == ENOMEM)
        errno = ENOMEM; /* as glibc does, though POSIX does not ask for it */
    noted(error ? NULL : *memory);
    return error;
}

static void *own_valloc(size_t size)
{
    return own_memalign(PAGE_BYTES, size);
}

static void *own_pvalloc(size_t size)
{
    return own_valloc(size > PTRDIFF_MAX ? size : page_ceil(size));
}

static size_t own_malloc_usable_size(void *memory)
{
    return exact_owns(memory) ? exact_size(memory) : jemalloc_malloc_usable_size(memory);
}

static void choose_heap(void);

/* A library that starts before ours may allocate, so the first call chooses the heap if our constructor has not. */
#define FUNCTION(result, name, parameters, arguments) \
    static result entry_##name parameters;            \
    static result first_##name parameters             \
    {                                                 \
        choose_heap();                                \
        return entry_##name arguments;                \
    }
#include "allocator/heap/heap.def"
#undef FUNCTION

/* Where calls go in place of our heap: to the program's own allocator, or to a wrapper. */
static struct heap_table next = {
#define FUNCTION(result, name, parameters, arguments) .name = first_##name,
#include "allocator/heap/heap.def"
#undef FUNCTION
};
/* The same for glibc's __libc_ names. An allocator behind us may call them to reach glibc, and must not get itself. */
static struct heap_table next_libc;
static heap_wrapper *wrapper;
static enum {
    HEAP_UNCHOSEN,
    HEAP_OURS,
    HEAP_THEIRS
} choice;

#define FUNCTION(result, name, parameters, arguments)                                        \
    static result entry_##name parameters                                                    \
    {                                                                                        \
        return __builtin_expect(!next.name, 1) ? own_##name arguments : next.name arguments; \
    }                                                                                        \
    EXPORTED result name parameters __attribute__((alias("entry_" #name)));
#include "allocator/heap/heap.def"
#undef FUNCTION

#define FUNCTION(result, name, parameters, arguments)                              \
    EXPORTED result libc_##name parameters __asm__("__libc_" #name);               \
    result libc_##name parameters                                                  \
    {                                                                              \
        choose_heap();                                                             \
        return next_libc.name ? next_libc.name arguments : entry_##name arguments; \
    }
#include "allocator/heap/heap_libc_names.def"
#undef FUNCTION

/* Programs built before glibc 2.26 may free by this name. */
EXPORTED void cfree(void *memory) __attribute__((alias("entry_free")));

const struct heap_function heap_functions[] = {
#define FUNCTION(result, name, parameters, arguments) {#name, entry_##name},
#include "allocator/heap/heap.def"
#undef FUNCTION
    {NULL, NULL},
};

static bool is_limited(int resource)
{
    struct rlimit limit = {0};
    return os_syscall(SYS_prlimit64, 0, resource, NULL, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

static void configure_jemalloc(void)
{
    if (&jemalloc_pads_large_blocks)
        jemalloc_pads_large_blocks = false;
    /* Where addresses are scarce, freed ones go back to the kernel, as glibc's do. */
    if (is_limited(RLIMIT_AS) || is_limited(RLIMIT_DATA))
        jemalloc_malloc_conf = "muzzy_decay_ms:0,dirty_decay_ms:0,retain:false";
}

/* Ours replaces only glibc's, and only if no library behind us replaces any part of that. An emulator keeps glibc's,
 * which is the one that it knows how to check. */
static void choose_heap(void)
{
    if (choice != HEAP_UNCHOSEN)
        return;
    struct heap_table behind;
    bool ours = !os_is_emulated();
#define FUNCTION(result, name, parameters, arguments) \
    behind.name = dlsym(RTLD_NEXT, #name);            \
    ours = ours && libc_holds(behind.name);
#include "allocator/heap/heap.def"
#undef FUNCTION
    choice = ours ? HEAP_OURS : HEAP_THEIRS;
    next = ours ? (struct heap_table){0} : behind;
    if (ours) {
        refuses_odd_alignments = behind.aligned_alloc != behind.memalign;
        configure_jemalloc();
        return;
    }
#define FUNCTION(result, name, parameters, arguments) next_libc.name = dlsym(RTLD_NEXT, "__libc_" #name);
#include "allocator/heap/heap_libc_names.def"
#undef FUNCTION
}

void heap_wrap(heap_wrapper *wrap)
{
    wrapper = wrap;
}

bool heap_start(void)
{
    choose_heap();
    is_ours = choice == HEAP_OURS;
    if (wrapper) {
        struct heap_table real;
#define FUNCTION(result, name, parameters, arguments) real.name = next.name ? next.name : own_##name;
#include "allocator/heap/heap.def"
#undef FUNCTION
        wrapper(&next, &real);
    }
    return is_ours;
}
