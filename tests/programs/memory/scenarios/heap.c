/* The malloc family as glibc has it, and the other places where programs keep data. */
#include "tests/programs/memory_scenario.h"

#include <dlfcn.h>
#include <malloc.h>

#define LARGE (32 * MEGABYTE)

/* Hides a value from the compiler, which knows what these functions should do. */
static size_t opaque(size_t value)
{
    volatile size_t copy = value;
    return copy;
}

static void *seen(void *memory)
{
    return (void *)opaque((size_t)memory);
}

static void report(const char *call, void *memory, size_t alignment)
{
    printf("%s: %s, errno %d\n", call, seen(memory) ? "a block" : "none", seen(memory) ? 0 : errno);
    CHECK(opaque((size_t)memory) % alignment == 0);
    free(memory);
}

#define REPORT(call, alignment) (errno = 0, report(#call, call, alignment))

static void *posix_aligned(size_t alignment, size_t size)
{
    void *memory = NULL;
    int error = posix_memalign(&memory, alignment, size);
    printf("errno %d, ", error ? *(volatile int *)&errno : 0);
    errno = error;
    return memory;
}

/* As programs built before glibc 2.26 are bound to it. */
void old_cfree(void *memory);
__asm__(".symver old_cfree, cfree@GLIBC_2.2.5");

static void use_cold_pages(void)
{
    CHECK(stamped(cold_pages(4), 4, 0));
}

SCENARIO(edge_cases)
{
    size_t zero = opaque(0), most = opaque(SIZE_MAX), odd = opaque(48);
    use_cold_pages();
    REPORT(malloc(zero), 16);
    REPORT(malloc(1), 16);
    REPORT(malloc(24), 16);
    REPORT(malloc(most), 1);
    REPORT(malloc(most / 2), 1);
    REPORT(calloc(zero, zero), 16);
    REPORT(calloc(most / 2, 4), 1);
    REPORT(realloc(seen(NULL), zero), 16);
    REPORT(realloc(malloc(8), zero), 1);
    REPORT(reallocarray(NULL, most / 2, 4), 1);
    REPORT(reallocarray(malloc(8), 100, 100), 16);
    REPORT(memalign(zero, 1), 16);
    REPORT(memalign(odd, 1), 64);
    REPORT(memalign(4 * MEGABYTE, 1), 4 * MEGABYTE);
    REPORT(memalign(most, 1), 1);
    REPORT(memalign(most / 2 + 1, 1), 1);
    REPORT(memalign(64, most), 1);
    REPORT(aligned_alloc(64, 1), 64);
    REPORT(aligned_alloc(odd, 1), 64);
    REPORT(aligned_alloc(zero, 1), 16);
    REPORT(aligned_alloc(1, 1), 16);
    REPORT(aligned_alloc(most, 1), 1);
    REPORT(aligned_alloc(most / 2 + 1, 1), 1);
    REPORT(aligned_alloc(64, zero), 64);
    REPORT(aligned_alloc(64, most), 1);
    REPORT(posix_aligned(zero, 1), 1);
    REPORT(posix_aligned(4, 1), 1);
    REPORT(posix_aligned(8, 1), 16);
    REPORT(posix_aligned(odd, 1), 1);
    REPORT(posix_aligned(64, zero), 64);
    REPORT(posix_aligned(64, most), 1);
    REPORT(valloc(zero), PAGE);
    REPORT(valloc(most), 1);
    REPORT(pvalloc(zero), PAGE);
    REPORT(pvalloc(most), 1);
    char *block = pvalloc(1);
    CHECK(malloc_usable_size(block) >= PAGE && malloc_usable_size(NULL) == 0);
    fill(block, malloc_usable_size(block), 1);
    CHECK(!realloc(seen(block), most) && errno == ENOMEM && holds(block, PAGE, 1));
    old_cfree(malloc(100));
    errno = EDOM;
    free(block);
    CHECK(*(volatile int *)&errno == EDOM && mallopt(M_MMAP_THRESHOLD, 1 << 20) == 1 && malloc_trim(0) >= 0);
}

SCENARIO(realloc_and_calloc_of_evicted_blocks)
{
    for (size_t size = 100; size < LARGE; size *= 17) {
        char *block = malloc(size);
        CHECK(block);
        fill(block, size, size);
        if (size > 16 * PAGE)
            evict(block + PAGE, size - 2 * PAGE);
        CHECK((block = realloc(block, 3 * size)) && holds(block, size, size));
        CHECK((block = realloc(block, size / 2)) && holds(block, size / 2, size));
        free(block);
        CHECK((block = calloc(size, 1)) && is_zero(seen(block), size));
        free(block);
    }
}

/* Never holds more than 4 MiB, in blocks of a new size each time, with a mapping large enough to make memory short. */
SCENARIO(frees_as_it_goes)
{
    static char *blocks[1 << 16];
    map_pages(4 * LARGE);
    for (size_t size = 64; size <= 4 * MEGABYTE; size += size / 2) {
        size_t count = 4 * MEGABYTE / size;
        for (size_t i = 0; i < count; i++) {
            CHECK((blocks[i] = malloc(size)));
            fill(blocks[i], size, i);
        }
        for (size_t i = 0; i < count; i++)
            free(blocks[i]);
    }
}

SCENARIO(large_bss)
{
    static char array[LARGE + 123];
    CHECK(is_zero(array, sizeof array));
    fill(array, sizeof array, 1);
    CHECK(holds(array, sizeof array, 1));
}

SCENARIO(program_break)
{
    enum {
        STEP = 100000,
        STEPS = 320
    };
    char *start = sbrk(0);
    for (size_t i = 0; i < STEPS; i++) {
        CHECK(sbrk(STEP) == start + i * STEP);
        fill(start + i * STEP, STEP, i);
    }
    char *cut = start + 10 * STEP, *next_page = cut + -(uintptr_t)cut % PAGE;
    evict(next_page, MEGABYTE);
    CHECK(brk(cut) == 0 && touch(next_page, false) == SIGSEGV);
    CHECK(brk(next_page + MEGABYTE) == 0 && is_zero(next_page, MEGABYTE));
    CHECK(brk(start + ((size_t)1 << 46)) < 0 && errno == ENOMEM);
    for (size_t i = 0; i < 10; i++)
        CHECK(holds(start + i * STEP, STEP, i));
}

static char *early_block;

static void allocate_first(int count, char **arguments, char **environment)
{
    (void)count, (void)arguments, (void)environment;
    CHECK((early_block = malloc(MEGABYTE)));
    fill(early_block, MEGABYTE, 9);
}

__attribute__((section(".preinit_array"), used)) static void (*const first)(int, char **, char **) = allocate_first;

static void renew_early_block(void)
{
    char *copy = malloc(MEGABYTE);
    evict(early_block + PAGE, MEGABYTE - 2 * PAGE);
    CHECK(copy && holds(memcpy(copy, early_block, MEGABYTE), MEGABYTE, 9));
    free(early_block);
    early_block = copy;
    puts("renewed");
}

SCENARIO(before_main_and_in_dlsym)
{
    renew_early_block();
    CHECK(!dlsym(RTLD_DEFAULT, "no_such_function") && dlerror() && dlsym(RTLD_NEXT, "malloc"));
    free(((void *(*)(size_t))dlsym(dlopen("libc.so.6", RTLD_NOW), "malloc"))(100));
}

SCENARIO(in_atfork_handlers)
{
    CHECK(pthread_atfork(renew_early_block, NULL, renew_early_block) == 0);
    CHECK(pthread_atfork(NULL, use_cold_pages, NULL) == 0);
    pid_t child = fork();
    if (child)
        expect_success(child);
}

static bool renews_at_the_end;

__attribute__((destructor)) static void finish(void)
{
    if (renews_at_the_end)
        renew_early_block();
}

static void renew_for_key(void *unused)
{
    (void)unused;
    renew_early_block();
}

static void *set_key(void *key)
{
    free(seen(malloc(1)));
    pthread_setspecific(*(pthread_key_t *)key, key);
    return NULL;
}

SCENARIO(after_exit)
{
    pthread_key_t key;
    CHECK(pthread_key_create(&key, renew_for_key) == 0 && atexit(renew_early_block) == 0);
    pthread_join(start_thread(set_key, &key), NULL);
    renews_at_the_end = true;
}

/* Blocks cross between the program and a library that binds to its own dependencies first. */
SCENARIO(deep_binding)
{
    void *library = dlopen(scenario_argument, RTLD_NOW | RTLD_DEEPBIND);
    CHECK(library);
    void *(*allocate)(size_t) = (void *(*)(size_t))dlsym(library, "plugin_allocate");
    void (*release)(void *) = (void (*)(void *))dlsym(library, "plugin_release");
    char *array = dlsym(library, "plugin_array");
    for (size_t size = 10; size < 4 * LARGE; size *= 40) {
        char *theirs = allocate(size);
        fill(theirs, size, 1);
        CHECK(holds(theirs, size, 1));
        free(theirs);
        release(malloc(size));
    }
    fill(array, LARGE, 2);
    CHECK(holds(array, LARGE, 2) && dlclose(library) == 0);
}

SCENARIO(a_large_block_grows_without_copying)
{
    char *block = malloc(LARGE), *obstacles[3];
    CHECK(block);
    fill(block, LARGE / 2, 1);
    evict(block, LARGE / 2);
    for (size_t i = 0; i < 3; i++) {
        CHECK((obstacles[i] = malloc(LARGE << i)) && (block = realloc(block, LARGE << (i + 1))));
        CHECK(resident_pages(block + LARGE / 2 + MEGABYTE, LARGE / 4) == 0);
        CHECK(!is_managed() || resident_pages(block, LARGE / 4) == 0);
    }
    CHECK(holds(block, LARGE / 2, 1));
    for (size_t i = 0; i < 3; i++)
        free(obstacles[i]);
    free(block);
}

enum {
    AWKWARD_BYTES = 4368,
    AWKWARD_COUNT = 8000
};

static void *free_odd_ones(void *blocks)
{
    for (size_t i = 1; i < AWKWARD_COUNT; i += 2) {
        CHECK(holds(((char **)blocks)[i], AWKWARD_BYTES, i));
        free(((char **)blocks)[i]);
    }
    return NULL;
}

SCENARIO(many_blocks_of_an_awkward_size)
{
    static char *blocks[AWKWARD_COUNT];
    size_t usable = 0;
    for (size_t step = 0; step < 2 * (size_t)AWKWARD_COUNT; step++) {
        size_t i = step < AWKWARD_COUNT ? step : step * 7 % AWKWARD_COUNT;
        CHECK(step < AWKWARD_COUNT || holds(blocks[i], AWKWARD_BYTES, i));
        free(blocks[i]);
        CHECK((blocks[i] = malloc(AWKWARD_BYTES)) && (size_t)blocks[i] % 16 == 0);
        fill(blocks[i], AWKWARD_BYTES, i);
    }
    for (size_t i = 0; i < AWKWARD_COUNT; i++)
        usable += malloc_usable_size(blocks[i]);
    CHECK(usable / AWKWARD_COUNT >= AWKWARD_BYTES && usable / AWKWARD_COUNT < AWKWARD_BYTES + 32);
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, free_odd_ones, blocks) == 0);
    for (size_t i = 0; i < AWKWARD_COUNT; i += 2) {
        char *larger = realloc(blocks[i], AWKWARD_BYTES + i);
        CHECK(larger && holds(larger, AWKWARD_BYTES, i));
        free(larger);
    }
    CHECK(pthread_join(thread, NULL) == 0);
}

static void *only_sleep(void *unused)
{
    usleep(1000);
    return unused;
}

static void *only_allocate(void *unused)
{
    free(seen(malloc(100)));
    return unused;
}

/* Each detached thread ends by freeing what glibc kept for an older one. */
SCENARIO(threads_whose_first_free_is_their_last_act)
{
    char *block = map_pages(LARGE);
    fill(block, LARGE, 1);
    for (int burst = 0; burst < 20; burst++) {
        pthread_t thread;
        for (int i = 0; i < 32; i++)
            CHECK(pthread_create(&thread, NULL, only_sleep, NULL) == 0 && pthread_detach(thread) == 0);
        usleep(5000);
        for (int i = 0; i < 8; i++)
            CHECK(pthread_create(&thread, NULL, only_allocate, NULL) == 0 && pthread_join(thread, NULL) == 0);
    }
    CHECK(holds(block, LARGE, 1));
}
