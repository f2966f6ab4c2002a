#include "compress/store.h"

#include "compress/cell.h"
#include "compress/swap.h"
#include "os/memory.h"
#include "os/message.h"

#include <string.h>

/* The paper's two lists are one here, oldest first: the profit list, and from `oldest_expense` on the expense list. */
struct store {
    struct store_stats stats;
    struct table entries;
    struct list by_age;
    store_key oldest_expense;
    size_t expense_pages;
    struct swap swap;
    struct cells cells;
};

static struct entry *entry_of(const struct store *store, store_key key)
{
    if (!key || key >= store->entries.end || !entry_at(&store->entries, key)->size)
        os_die("the store was asked for key %u, which it does not hold", key);
    return entry_at(&store->entries, key);
}

/* Moves `oldest_expense` until the expense list has as many pages as the cache's memory would hold uncompressed. The
 * loops are short: one change to the cache moves it by at most the pages of one cell, plus one. */
static void move_boundary(struct store *store)
{
    size_t wanted = size_min(store->stats.cache_bytes / PAGE_BYTES, store->stats.cached_pages);
    for (; store->expense_pages > wanted; store->expense_pages--) {
        struct entry *entry = entry_at(&store->entries, store->oldest_expense);
        entry->profit = true;
        store->oldest_expense = entry->by_age.next;
    }
    for (; store->expense_pages < wanted; store->expense_pages++) {
        store_key key = store->oldest_expense;
        store->oldest_expense = key ? entry_at(&store->entries, key)->by_age.previous : store->by_age.last;
        entry_at(&store->entries, store->oldest_expense)->profit = false;
    }
}

static void join_lists(struct store *store, store_key key)
{
    list_append(&store->by_age, CHAIN(&store->entries, struct entry, by_age), key);
    entry_at(&store->entries, key)->profit = false;
    if (store->expense_pages++ == 0)
        store->oldest_expense = key;
}

static void leave_lists(struct store *store, store_key key)
{
    const struct entry *entry = entry_at(&store->entries, key);
    store->expense_pages -= !entry->profit;
    if (store->oldest_expense == key)
        store->oldest_expense = entry->by_age.next;
    list_remove(&store->by_age, CHAIN(&store->entries, struct entry, by_age), key);
}

static int enter_cache(struct store *store, store_key key, const void *bytes, unsigned flags)
{
    int error = cells_insert(&store->cells, key, bytes, flags & STORE_MAY_GROW);
    if (error)
        return error;
    join_lists(store, key);
    move_boundary(store);
    return 0;
}

static void leave_cache(struct store *store, store_key key)
{
    leave_lists(store, key);
    cells_remove(&store->cells, key);
    move_boundary(store);
}

struct store *store_create(const struct store_config *config)
{
    if (config->cell_pages != 1 && config->cell_pages != 2 && config->cell_pages != 4)
        os_die("a cell has 1, 2 or 4 pages, not %u", config->cell_pages);
    struct store *store = os_map(sizeof *store);
    if (!store)
        return NULL;
    store->stats.metadata_bytes = page_ceil(sizeof *store);
    table_init(&store->entries, sizeof(struct entry), &store->stats.metadata_bytes);
    cells_init(&store->cells, config, &store->entries, &store->stats);
    swap_init(&store->swap, config, &store->entries, &store->stats);
    return store;
}

void store_destroy(struct store *store)
{
    if (!store)
        return;
    swap_destroy(&store->swap);
    cells_destroy(&store->cells);
    table_clear(&store->entries);
    os_unmap(store, sizeof *store);
}

const struct store_stats *store_stats(const struct store *store)
{
    return &store->stats;
}

int store_put(struct store *store, struct packed_page packed, const void *bytes, unsigned flags, store_key *key)
{
    if (!packed.size || packed.size > PAGE_BYTES || packed.format >= FORMAT_COUNT)
        return -EINVAL;
    store_key added = table_add(&store->entries);
    if (!added)
        return -ENOMEM;
    struct entry *entry = entry_at(&store->entries, added);
    entry->size = packed.size;
    entry->format = packed.format;
    entry->disposable = (flags & STORE_DISPOSABLE) != 0;
    entry->filled = packed.format == FORMAT_FILLED && packed.size <= sizeof entry->filling;

    int error = 0;
    if (entry->filled)
        memcpy(&entry->filling, bytes, packed.size);
    else if (!(flags & STORE_TO_SWAP))
        error = enter_cache(store, added, bytes, flags);
    else if (!entry->disposable)
        error = swap_write(&store->swap, added, bytes);
    if (error)
        table_remove(&store->entries, added);
    else
        *key = added;
    return error;
}

int store_recache(struct store *store, store_key key, struct packed_page packed, const void *bytes, unsigned flags)
{
    const struct entry *entry = entry_of(store, key);
    if (entry->cell || !entry->segment || packed.size != entry->size || packed.format != entry->format)
        return -EINVAL;
    return flags & STORE_TO_SWAP ? 0 : enter_cache(store, key, bytes, flags);
}

enum store_place store_locate(const struct store *store, store_key key)
{
    const struct entry *entry = entry_of(store, key);
    if (entry->cell)
        return entry->profit ? PLACE_PROFIT : PLACE_EXPENSE;
    if (entry->segment)
        return PLACE_SWAP;
    return entry->filled ? PLACE_FILLED : PLACE_NOWHERE;
}

bool store_in_swap(const struct store *store, store_key key)
{
    return entry_of(store, key)->segment != 0;
}

int store_get(struct store *store, store_key key, struct packed_page *packed, void *bytes)
{
    const struct entry *entry = entry_of(store, key);
    *packed = (struct packed_page){entry->size, entry->format};
    if (entry->cell) {
        /* The caller usually drops a page after reading it. Prefetch what the drop will touch, so that those CPU cache
         * misses overlap with the copy. */
        cells_prefetch_removal(&store->cells, key);
        list_prefetch_neighbors(CHAIN(&store->entries, struct entry, by_age), key);
        entry_copy_bytes(entry, bytes, cells_bytes(&store->cells, key));
    } else if (entry->filled) {
        memcpy(bytes, &entry->filling, packed->size);
    } else {
        return entry->segment ? swap_read(&store->swap, key, bytes) : -ENODATA;
    }
    return 0;
}

void store_renew(struct store *store, store_key key)
{
    if (!entry_of(store, key)->cell)
        return;
    leave_lists(store, key);
    join_lists(store, key);
    move_boundary(store);
}

void store_uncache(struct store *store, store_key key)
{
    const struct entry *entry = entry_of(store, key);
    if (!entry->segment)
        os_die("the only copy of a page was about to leave the cache");
    if (entry->cell)
        leave_cache(store, key);
}

void store_drop(struct store *store, store_key key)
{
    const struct entry *entry = entry_of(store, key);
    if (entry->cell)
        leave_cache(store, key);
    if (entry->segment)
        swap_remove(&store->swap, key);
    table_remove(&store->entries, key);
}

int store_release_oldest(struct store *store)
{
    return store->by_age.first ? store_release(store, store->by_age.first) : -ENOENT;
}

int store_release(struct store *store, store_key key)
{
    const struct entry *entry = entry_of(store, key);
    if (!entry->cell)
        return -ENOENT;
    if (entry->segment || entry->disposable) {
        store->stats.clean_released++;
    } else {
        int error = swap_write(&store->swap, key, cells_bytes(&store->cells, key));
        if (error)
            return error;
    }
    leave_cache(store, key);
    return 0;
}

bool store_shrink(struct store *store)
{
    if (!cells_shrink(&store->cells))
        return false;
    move_boundary(store);
    return true;
}

bool store_begin_read(struct store *store, store_key key, struct store_transfer *transfer)
{
    return store_locate(store, key) == PLACE_SWAP && swap_begin_read(&store->swap, key, transfer);
}

void store_trim(struct store *store)
{
    swap_trim(&store->swap);
}

bool store_begin_write(struct store *store, struct store_transfer *transfer)
{
    return swap_begin_write(&store->swap, transfer);
}

bool store_is_writing(const struct store *store)
{
    return store->swap.writing;
}

void store_transfer(struct store_transfer *transfer)
{
    swap_space_transfer(transfer);
}

void store_end_transfer(struct store *store, const struct store_transfer *transfer)
{
    swap_end_transfer(&store->swap, transfer);
}

int store_prepare_swap(struct store *store)
{
    return swap_space_create_file(&store->swap.space);
}

void store_before_fork(struct store *store)
{
    swap_space_before_fork(&store->swap.space);
}

void store_after_fork(struct store *store, bool in_child)
{
    swap_after_fork(&store->swap, in_child);
    if (in_child) {
        store->stats.cache_peak_bytes = store->stats.cache_bytes;
        store->stats.swap_bytes_written = 0;
        store->stats.swap_bytes_read = 0;
        store->stats.clean_released = 0;
    }
}
