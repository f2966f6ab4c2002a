#include "compress/cell.h"

#include "os/memory.h"

#include <string.h>

/* Cells lie in chunks, each one mapping. The first four hold this many cells, and the size doubles with every four
 * more: a terabyte takes 80 mappings, and address space runs at most a quarter ahead of use. */
#define FIRST_CHUNK_CELLS 32
/* Shrinking tries this many of the emptiest cells. One is not enough: the emptiest may hold a large fragment that fits
 * nowhere else, while the next holds small ones that do. */
#define SHRINK_CANDIDATES 4

struct chunk_position {
    unsigned chunk;
    size_t cell; /* within the chunk */
};

static size_t chunk_bytes(const struct cells *cells, unsigned chunk)
{
    return (FIRST_CHUNK_CELLS * cells->cell_bytes) << (chunk / 4);
}

static struct chunk_position position_of(uint32_t id)
{
    size_t biased = (size_t)id - 1 + (size_t)4 * FIRST_CHUNK_CELLS;
    unsigned shift = 61 - (unsigned)__builtin_clzl(biased);
    unsigned doublings = shift - (unsigned)__builtin_ctz(FIRST_CHUNK_CELLS);
    return (struct chunk_position){4 * doublings + (biased >> shift) % 4, biased & (((size_t)1 << shift) - 1)};
}

static char *memory_of(const struct cells *cells, uint32_t id)
{
    struct chunk_position position = position_of(id);
    return cells->chunks[position.chunk] + position.cell * cells->cell_bytes;
}

static struct cell *cell_at(const struct cells *cells, uint32_t id)
{
    return (struct cell *)cells->table.rows + id;
}

static unsigned granules_in(size_t bytes)
{
    return (unsigned)((bytes + CELL_GRANULE - 1) / CELL_GRANULE);
}

static struct chain cell_chain(const struct cells *cells, enum cell_measure measure)
{
    return (struct chain){cells->table.rows, sizeof(struct cell),
                          offsetof(struct cell, links) + measure * sizeof(struct links)};
}

static void index_add(struct cells *cells, enum cell_measure measure, uint32_t id, unsigned space)
{
    struct cell_index *index = &cells->indexes[measure];
    cell_at(cells, id)->space[measure] = (uint16_t)space;
    list_append(&index->lists[space], cell_chain(cells, measure), id);
    index->occupied[space / 64] |= (uint64_t)1 << (space % 64);
    if (measure == FREE_SPACE)
        cells->free_granules += space;
}

/* Takes the cell out of the index of that measure, and returns the space under which it was listed. */
static unsigned index_remove(struct cells *cells, enum cell_measure measure, uint32_t id)
{
    struct cell_index *index = &cells->indexes[measure];
    unsigned space = cell_at(cells, id)->space[measure];
    list_remove(&index->lists[space], cell_chain(cells, measure), id);
    if (!index->lists[space].first)
        index->occupied[space / 64] &= ~((uint64_t)1 << (space % 64));
    if (measure == FREE_SPACE)
        cells->free_granules -= space;
    return space;
}

/* The cell with the least space that is enough, or 0. Of equals, the one used last: it may be in the CPU's cache. */
static uint32_t best_fit(const struct cells *cells, enum cell_measure measure, unsigned needed)
{
    const struct cell_index *index = &cells->indexes[measure];
    uint64_t wanted = ~(uint64_t)0 << (needed % 64);
    for (size_t word = needed / 64; word < COUNT_OF(index->occupied); word++, wanted = ~(uint64_t)0)
        if (index->occupied[word] & wanted)
            return index->lists[word * 64 + (size_t)__builtin_ctzl(index->occupied[word] & wanted)].last;
    return 0;
}

/* Lists the cells with the most free space, emptiest first. */
static size_t find_emptiest(const struct cells *cells, uint32_t ids[SHRINK_CANDIDATES])
{
    const struct cell_index *index = &cells->indexes[FREE_SPACE];
    size_t count = 0;
    for (size_t word = COUNT_OF(index->occupied); word-- > 0;) {
        for (uint64_t bits = index->occupied[word]; bits && count < SHRINK_CANDIDATES;) {
            size_t bit = 63 - (size_t)__builtin_clzl(bits);
            bits &= ~((uint64_t)1 << bit);
            for (uint32_t id = index->lists[word * 64 + bit].first; id && count < SHRINK_CANDIDATES;
                 id = cell_at(cells, id)->links[FREE_SPACE].next)
                ids[count++] = id;
        }
    }
    return count;
}

static void set_gap(struct cells *cells, uint32_t id, store_key after_gap, unsigned space)
{
    struct cell *cell = cell_at(cells, id);
    if (cell->space[GAP_SPACE])
        index_remove(cells, GAP_SPACE, id);
    cell->space[GAP_SPACE] = 0;
    cell->after_gap = space ? after_gap : 0;
    if (space)
        index_add(cells, GAP_SPACE, id, space);
}

/* Where the fragment ends, in granules; 0 for no fragment. */
static unsigned end_of(const struct cells *cells, store_key key)
{
    const struct entry *entry = entry_at(cells->entries, key);
    return key ? granules_in((size_t)entry->cell_offset + entry->size) : 0;
}

static void unindex(struct cells *cells, uint32_t id)
{
    set_gap(cells, id, 0, 0);
    index_remove(cells, FINAL_FREE_SPACE, id);
    index_remove(cells, FREE_SPACE, id);
}

/* Returns an empty cell that is in no index yet, or 0 if none can be had. */
static uint32_t allocate_cell(struct cells *cells)
{
    uint32_t id = table_add(&cells->table);
    if (!id)
        return 0;
    unsigned chunk = position_of(id).chunk;
    if (!cells->chunks[chunk])
        cells->chunks[chunk] = os_map(chunk_bytes(cells, chunk));
    if (!cells->chunks[chunk]) {
        table_remove(&cells->table, id);
        return 0;
    }
    cells->stats->cache_bytes += cells->cell_bytes;
    cells->stats->cache_peak_bytes = size_max(cells->stats->cache_peak_bytes, cells->stats->cache_bytes);
    return id;
}

static void free_cell(struct cells *cells, uint32_t id)
{
    os_discard(memory_of(cells, id), cells->cell_bytes);
    table_remove(&cells->table, id);
    cells->stats->cache_bytes -= cells->cell_bytes;
}

static uint32_t take_spare(struct cells *cells)
{
    uint32_t id = cells->spares.last;
    if (id) {
        list_remove(&cells->spares, cell_chain(cells, FREE_SPACE), id);
        cells->spare_count--;
    }
    return id;
}

/* Closes the gaps, with one move for each run of adjacent fragments. */
static void compact(struct cells *cells, uint32_t id)
{
    char *memory = memory_of(cells, id);
    size_t end = 0;
    set_gap(cells, id, 0, 0);
    for (store_key key = cell_at(cells, id)->fragments.first; key;) {
        size_t run_start = entry_at(cells->entries, key)->cell_offset;
        size_t run_bytes = 0;
        while (key && entry_at(cells->entries, key)->cell_offset == run_start + run_bytes) {
            struct entry *entry = entry_at(cells->entries, key);
            entry->cell_offset = (uint16_t)(end + run_bytes);
            run_bytes += (size_t)granules_in(entry->size) * CELL_GRANULE;
            key = entry->in_cell.next;
        }
        if (run_start != end)
            memmove(memory + end, memory + run_start, run_bytes);
        end += run_bytes;
    }
}

/* Links the fragment in at the start of the known gap, and returns its offset in granules. */
static unsigned take_gap(struct cells *cells, uint32_t id, store_key key, unsigned needed)
{
    struct cell *cell = cell_at(cells, id);
    unsigned gap = cell->space[GAP_SPACE];
    unsigned start = granules_in(entry_at(cells->entries, cell->after_gap)->cell_offset) - gap;
    list_insert_before(&cell->fragments, CHAIN(cells->entries, struct entry, in_cell), key, cell->after_gap);
    set_gap(cells, id, cell->after_gap, gap - needed);
    return start;
}

/* The same at the start of the final free space, after compaction if that is too small. */
static unsigned take_final_space(struct cells *cells, uint32_t id, store_key key, unsigned needed)
{
    struct cell *cell = cell_at(cells, id);
    unsigned final_space = index_remove(cells, FINAL_FREE_SPACE, id);
    if (final_space < needed) {
        compact(cells, id);
        final_space = cell->space[FREE_SPACE];
    }
    list_append(&cell->fragments, CHAIN(cells->entries, struct entry, in_cell), key);
    index_add(cells, FINAL_FREE_SPACE, id, final_space - needed);
    return granules_in(cells->cell_bytes) - final_space;
}

/* Puts the fragment into a cell that has enough free space. */
static void place(struct cells *cells, uint32_t id, store_key key, const void *bytes)
{
    const struct cell *cell = cell_at(cells, id);
    struct entry *entry = entry_at(cells->entries, key);
    unsigned needed = granules_in(entry->size);
    if (!cell->fragments.first) {
        index_add(cells, FINAL_FREE_SPACE, id, granules_in(cells->cell_bytes));
        index_add(cells, FREE_SPACE, id, granules_in(cells->cell_bytes));
    }
    bool in_gap = cell->space[FINAL_FREE_SPACE] < needed && cell->space[GAP_SPACE] >= needed;
    unsigned start = in_gap ? take_gap(cells, id, key, needed) : take_final_space(cells, id, key, needed);
    index_add(cells, FREE_SPACE, id, index_remove(cells, FREE_SPACE, id) - needed);
    entry->cell = id;
    entry->cell_offset = (uint16_t)(start * CELL_GRANULE);
    entry_copy_bytes(entry, memory_of(cells, id) + entry->cell_offset, bytes);
}

void cells_init(struct cells *cells, const struct store_config *config, const struct table *entries,
                struct store_stats *stats)
{
    table_init(&cells->table, sizeof(struct cell), &stats->metadata_bytes);
    cells->entries = entries;
    cells->stats = stats;
    cells->cell_bytes = config->cell_pages * PAGE_BYTES;
    cells->most_spares = config->spare_cells;
}

void cells_destroy(struct cells *cells)
{
    for (unsigned chunk = 0; chunk < CELL_MOST_CHUNKS && cells->chunks[chunk]; chunk++)
        os_unmap(cells->chunks[chunk], chunk_bytes(cells, chunk));
    table_clear(&cells->table);
}

int cells_insert(struct cells *cells, store_key key, const void *bytes, bool may_grow)
{
    size_t size = entry_at(cells->entries, key)->size;
    uint32_t id = best_fit(cells, FINAL_FREE_SPACE, granules_in(size));
    if (!id)
        id = best_fit(cells, GAP_SPACE, granules_in(size));
    if (!id)
        id = best_fit(cells, FREE_SPACE, granules_in(size));
    if (!id)
        id = take_spare(cells);
    if (!id && may_grow)
        id = allocate_cell(cells);
    if (!id)
        return may_grow ? -ENOMEM : -EAGAIN;
    place(cells, id, key, bytes);
    cells->stats->cached_pages++;
    cells->stats->cached_bytes += size;
    return 0;
}

void cells_remove(struct cells *cells, store_key key)
{
    struct entry *entry = entry_at(cells->entries, key);
    uint32_t id = entry->cell;
    struct cell *cell = cell_at(cells, id);
    entry->cell = 0;
    cells->stats->cached_pages--;
    cells->stats->cached_bytes -= entry->size;
    list_remove(&cell->fragments, CHAIN(cells->entries, struct entry, in_cell), key);

    if (!cell->fragments.first) {
        unindex(cells, id);
        if (cells->spare_count < cells->most_spares) {
            list_append(&cells->spares, cell_chain(cells, FREE_SPACE), id);
            cells->spare_count++;
        } else {
            free_cell(cells, id);
        }
        return;
    }
    index_add(cells, FREE_SPACE, id, index_remove(cells, FREE_SPACE, id) + granules_in(entry->size));
    unsigned start = end_of(cells, entry->in_cell.previous);
    store_key next = entry->in_cell.next;
    if (next) {
        unsigned gap = granules_in(entry_at(cells->entries, next)->cell_offset) - start;
        if (gap > cell->space[GAP_SPACE]) /* always true if the new gap includes the remembered one */
            set_gap(cells, id, next, gap);
        return;
    }
    if (cell->after_gap == key)
        set_gap(cells, id, 0, 0);
    index_remove(cells, FINAL_FREE_SPACE, id);
    index_add(cells, FINAL_FREE_SPACE, id, granules_in(cells->cell_bytes) - start);
}

const void *cells_bytes(const struct cells *cells, store_key key)
{
    const struct entry *entry = entry_at(cells->entries, key);
    return memory_of(cells, entry->cell) + entry->cell_offset;
}

void cells_prefetch_removal(const struct cells *cells, store_key key)
{
    const struct entry *entry = entry_at(cells->entries, key);
    __builtin_prefetch(cell_at(cells, entry->cell), 1);
    list_prefetch_neighbors(CHAIN(cells->entries, struct entry, in_cell), key);
}

/* Finds a cell for each fragment from `first` on, and notes it in the fragment's entry. Space is booked meanwhile, so
 * that no gap is promised twice. On failure the entries name `home` again. */
static bool plan_relocation(struct cells *cells, uint32_t home, store_key first)
{
    store_key unplaced = first;
    while (unplaced) {
        struct entry *entry = entry_at(cells->entries, unplaced);
        uint32_t target = best_fit(cells, FREE_SPACE, granules_in(entry->size));
        if (!target)
            break;
        index_add(cells, FREE_SPACE, target, index_remove(cells, FREE_SPACE, target) - granules_in(entry->size));
        entry->cell = target;
        unplaced = entry->in_cell.next;
    }
    for (store_key key = first; key != unplaced;) {
        struct entry *entry = entry_at(cells->entries, key);
        uint32_t target = entry->cell;
        index_add(cells, FREE_SPACE, target, index_remove(cells, FREE_SPACE, target) + granules_in(entry->size));
        if (unplaced)
            entry->cell = home;
        key = entry->in_cell.next;
    }
    return !unplaced;
}

static bool evacuate(struct cells *cells, uint32_t id)
{
    store_key key = cell_at(cells, id)->fragments.first;
    unsigned free_space = index_remove(cells, FREE_SPACE, id);
    if (!plan_relocation(cells, id, key)) {
        index_add(cells, FREE_SPACE, id, free_space);
        return false;
    }
    index_remove(cells, FINAL_FREE_SPACE, id);
    set_gap(cells, id, 0, 0);
    while (key) {
        const struct entry *entry = entry_at(cells->entries, key);
        store_key next = entry->in_cell.next;
        place(cells, entry->cell, key, memory_of(cells, id) + entry->cell_offset);
        key = next;
    }
    return true;
}

bool cells_shrink(struct cells *cells)
{
    uint32_t id = take_spare(cells);
    if (!id && cells->free_granules >= granules_in(cells->cell_bytes)) {
        uint32_t candidates[SHRINK_CANDIDATES];
        size_t count = find_emptiest(cells, candidates);
        for (size_t i = 0; i < count && !id; i++)
            if (evacuate(cells, candidates[i]))
                id = candidates[i];
    }
    if (id)
        free_cell(cells, id);
    return id != 0;
}
