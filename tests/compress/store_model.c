#include "tests/compress/store_model.h"

#include "tests/random.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct model model;

static uint64_t first_seed;
static pid_t test_process;

void model_fail(const char *file, int line, const char *condition)
{
    if (getpid() == test_process)
        cr_assert_fail("%s:%d: %s (seed %lu)", file, line, condition, first_seed);
    (void)fprintf(stderr, "%s:%d: in a child: %s (seed %lu)\n", file, line, condition, first_seed);
    _exit(1);
}

void model_start(struct store_config config, uint64_t seed)
{
    memset(&model, 0, sizeof model);
    model.seed = first_seed = seed;
    test_process = getpid();
    cr_assert_eq(os_fd_open(&model.directory, AT_FDCWD, "/var/tmp", O_PATH | O_DIRECTORY, 0), 0);
    config.swap_directory = config.swap_directory ? config.swap_directory : &model.directory;
    config.cell_pages = config.cell_pages ? config.cell_pages : 2;
    config.swap_batch_bytes = config.swap_batch_bytes ? config.swap_batch_bytes : MODEL_BATCH_BYTES;
    model.store = store_create(&config);
    cr_assert_not_null(model.store);
    model.stats = store_stats(model.store);
}

void model_start_with_swap(void)
{
    model_start((struct store_config){.swap_max = GIB}, 1);
}

void model_stop(void)
{
    store_destroy(model.store);
    os_fd_close(&model.directory);
}

static const void *bytes_of(const struct model_page *page)
{
    static uint64_t words[PAGE_BYTES / sizeof(uint64_t)];
    uint64_t state = page->content;
    for (size_t i = 0; i * sizeof *words < page->packed.size; i++)
        words[i] = random_next(&state);
    return words;
}

int model_put(struct packed_page packed, unsigned flags)
{
    model_check(model.count < MODEL_MOST_PAGES);
    struct model_page page = {.packed = packed, .content = random_next(&model.seed)};
    size_t cache_bytes = model.stats->cache_bytes;
    int error = store_put(model.store, packed, bytes_of(&page), flags, &page.key);
    model_check(flags & STORE_MAY_GROW || model.stats->cache_bytes == cache_bytes);
    if (error)
        return error;
    page.disposable = flags & STORE_DISPOSABLE;
    if (packed.format != FORMAT_FILLED) {
        page.cached = flags & STORE_TO_SWAP ? 0 : ++model.clock;
        page.swapped = !page.cached && !page.disposable;
    }
    model.pages[model.count++] = page;
    return 0;
}

int model_put_typical(unsigned flags)
{
    return model_put((struct packed_page){300 + random_below(&model.seed, 2200), FORMAT_LZ4}, flags);
}

/* `page` is the one that should have left the cache, if any. */
static int note_release(struct model_page *page, const struct store_stats *before, int error)
{
    model_check((error == -ENOENT) == !page);
    if (error || !page)
        return error;
    bool clean = page->swapped || page->disposable;
    model_check(model.stats->clean_released == before->clean_released + clean);
    model_check(model.stats->swapped_pages == before->swapped_pages + !clean);
    page->cached = 0;
    page->swapped |= !clean;
    return 0;
}

int model_release_oldest(void)
{
    struct model_page *oldest = NULL;
    for (struct model_page *page = model.pages; page < model.pages + model.count; page++)
        if (page->cached && (!oldest || page->cached < oldest->cached))
            oldest = page;
    struct store_stats before = *model.stats;
    return note_release(oldest, &before, store_release_oldest(model.store));
}

int model_release(struct model_page *page)
{
    struct store_stats before = *model.stats;
    return note_release(page->cached ? page : NULL, &before, store_release(model.store, page->key));
}

int model_recache(struct model_page *page, unsigned flags)
{
    int error = store_recache(model.store, page->key, page->packed, bytes_of(page), flags);
    if (!error)
        page->cached = ++model.clock;
    return error;
}

int model_get(const struct model_page *page)
{
    char bytes[PAGE_BYTES];
    struct packed_page packed;
    int error = store_get(model.store, page->key, &packed, bytes);
    model_check(error || (packed.size == page->packed.size && packed.format == page->packed.format));
    model_check(error || memcmp(bytes, bytes_of(page), packed.size) == 0);
    return error;
}

struct model_page *model_any_page(void)
{
    return &model.pages[random_below(&model.seed, model.count)];
}

void model_drop(struct model_page *page)
{
    store_drop(model.store, page->key);
    *page = model.pages[--model.count];
}

void model_drop_all(void)
{
    while (model.count)
        model_drop(model_any_page());
}

void model_swap_out(size_t pages)
{
    for (size_t i = 0; i < pages; i++)
        model_check(model_put_typical(STORE_TO_SWAP) == 0);
}

void model_churn(size_t pages)
{
    for (size_t i = 0; i < pages; i++) {
        model_drop(model_any_page());
        model_swap_out(1);
    }
}

int model_fill_swap(void)
{
    int error = 0;
    while (!error) {
        model_check(model_put_typical(STORE_MAY_GROW) == 0);
        error = model_release_oldest();
    }
    return error;
}

static enum store_place place_of(const struct model_page *page)
{
    if (page->packed.format == FORMAT_FILLED)
        return PLACE_FILLED;
    if (!page->cached)
        return page->swapped ? PLACE_SWAP : PLACE_NOWHERE;
    size_t newer = 0;
    for (size_t i = 0; i < model.count; i++)
        newer += model.pages[i].cached > page->cached;
    return newer < model.stats->cache_bytes / PAGE_BYTES ? PLACE_EXPENSE : PLACE_PROFIT;
}

void model_verify(void)
{
    struct store_stats sum = {0};
    for (const struct model_page *page = model.pages; page < model.pages + model.count; page++) {
        enum store_place place = place_of(page);
        model_check(store_locate(model.store, page->key) == place);
        model_check(store_in_swap(model.store, page->key) == page->swapped);
        model_check(model_get(page) == (place == PLACE_NOWHERE ? -ENODATA : 0));
        sum.cached_pages += page->cached != 0;
        sum.cached_bytes += page->cached ? page->packed.size : 0;
        sum.swapped_pages += page->swapped;
        sum.swapped_bytes += page->swapped ? page->packed.size : 0;
    }
    model_check(model.stats->cached_pages == sum.cached_pages && model.stats->cached_bytes == sum.cached_bytes);
    model_check(model.stats->swapped_pages == sum.swapped_pages && model.stats->swapped_bytes == sum.swapped_bytes);
    model_check(sum.cached_bytes <= model.stats->cache_bytes);
    model_check(model.stats->cache_bytes <= model.stats->cache_peak_bytes);
}

static int next_swap_file(int after)
{
    struct stat status;
    int number = os_fd_next_ours((unsigned)after + 1);
    while (number >= 0 && fstat(number, &status) == 0 && S_ISDIR(status.st_mode))
        number = os_fd_next_ours((unsigned)number + 1);
    return number;
}

size_t model_count_swap_files(void)
{
    size_t count = 0;
    for (int number = next_swap_file(0); number >= 0; number = next_swap_file(number))
        count++;
    return count;
}

int model_swap_descriptor(void)
{
    model_check(model_count_swap_files() == 1);
    return next_swap_file(0);
}

uint64_t model_disk_bytes(void)
{
    struct stat status;
    model_check(fstat(model_swap_descriptor(), &status) == 0);
    return (uint64_t)status.st_blocks * 512;
}

size_t model_pages_in_page_cache(void)
{
    static unsigned char resident[4 * MODEL_MOST_PAGES];
    struct stat status;
    model_check(fstat(model_swap_descriptor(), &status) == 0);
    size_t size = (size_t)status.st_size, count = 0;
    model_check(size && size <= sizeof resident * PAGE_BYTES);
    void *mapping = mmap(NULL, size, PROT_READ, MAP_SHARED, model_swap_descriptor(), 0);
    model_check(mapping != MAP_FAILED && mincore(mapping, size, resident) == 0);
    munmap(mapping, size);
    for (size_t i = 0; i < size / PAGE_BYTES; i++)
        count += resident[i] & 1;
    return count;
}
