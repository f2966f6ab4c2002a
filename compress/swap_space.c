#include "compress/swap_space.h"

#include "os/message.h"

/* Holds three raw pages with their headers. */
#define LEAST_SEGMENT_BYTES (16 * KIB)
/* Larger writes are no faster. */
#define MOST_SEGMENT_BYTES (4 * MIB)
/* A small swap_max is cut into at least this many segments, so that little of it is lost to rounding. */
#define LEAST_SEGMENTS 16
/* The file may be twice its live bytes and this many segments before survivors are copied: most segments that are
 * left alone for a while empty by themselves. */
#define SLACK_SEGMENTS 16
/* Free segments keep their blocks, which are cheaper to overwrite than to allocate, up to the live bytes and this. */
#define KEPT_FREE_BYTES (16 * MIB)
/* Only half of the table, so that a chain of forks still has room after several failures to copy a file. */
#define MOST_INHERITED_FILES (SWAP_MOST_FILES / 2)

/* Dead segments that children with this mark may still read. They are reused once those children have ended. */
struct lease {
    struct list waiting;
    uint64_t mark; /* 0: the row is not in use */
};

static struct lease *lease_at(const struct swap_space *space, uint32_t id)
{
    return (struct lease *)space->leases.rows + id;
}

static struct swap_file *own_file(struct swap_space *space)
{
    return &space->files[space->own];
}

static uint64_t offset_of(const struct swap_space *space, uint32_t slot)
{
    return (uint64_t)slot * space->segment_bytes;
}

static struct list *list_of(struct swap_space *space, const struct segment *segment)
{
    if (segment->list == SEGMENTS_LEASED)
        return &lease_at(space, segment->lease)->waiting;
    return segment->list == SEGMENTS_UNLISTED ? NULL : &space->layout.lists[segment->list];
}

static void move_to(struct swap_space *space, uint32_t id, unsigned list)
{
    struct segment *segment = segment_at(space, id);
    struct chain chain = CHAIN(&space->segments, struct segment, links);
    if (list_of(space, segment))
        list_remove(list_of(space, segment), chain, id);
    space->layout.free_segments -= segment->list == SEGMENTS_FREE;
    space->stats->swap_file_bytes += segment->list == SEGMENTS_HOLLOW ? space->segment_bytes : 0;
    segment->list = (uint8_t)list;
    space->layout.free_segments += list == SEGMENTS_FREE;
    space->stats->swap_file_bytes -= list == SEGMENTS_HOLLOW ? space->segment_bytes : 0;
    if (list == SEGMENTS_HOLLOW && space->claim_disk)
        space->claim_disk(space->stats->swap_file_bytes);
    if (list_of(space, segment))
        list_append(list_of(space, segment), chain, id);
}

/* The row for a mark, or 0 when there is no memory. */
static uint32_t lease_with(struct swap_space *space, uint64_t mark)
{
    for (uint32_t id = 1; id < space->leases.end; id++)
        if (lease_at(space, id)->mark == mark)
            return id;
    uint32_t id = table_add(&space->leases);
    if (id)
        lease_at(space, id)->mark = mark;
    return id;
}

/* Sets the segment aside if a descendant may read it. */
static bool quarantine(struct swap_space *space, uint32_t id)
{
    struct segment *segment = segment_at(space, id);
    if (space->layout.last_fork <= segment->stamp)
        return false;
    if (space->layout.last_unleased_fork > segment->stamp) {
        move_to(space, id, SEGMENTS_UNLISTED);
        return true;
    }
    uint64_t last = segment->live_bytes ? space->now : segment->died;
    uint64_t mark = swap_file_find_lease(own_file(space), segment->stamp + 1, last);
    if (!mark)
        return false;
    move_to(space, id, SEGMENTS_UNLISTED);
    segment->lease = lease_with(space, mark);
    if (segment->lease)
        move_to(space, id, SEGMENTS_LEASED);
    return true;
}

static void punch_surplus(struct swap_space *space)
{
    struct own_file *layout = &space->layout;
    while (!layout->cannot_punch &&
           layout->free_segments * space->segment_bytes > space->live_bytes[space->own] + KEPT_FREE_BYTES) {
        uint32_t id = layout->lists[SEGMENTS_FREE].last;
        int error =
            swap_file_punch(own_file(space), space->segment_bytes, offset_of(space, segment_at(space, id)->slot));
        if (error) {
            layout->cannot_punch = error != -EINTR;
            return;
        }
        move_to(space, id, SEGMENTS_HOLLOW);
    }
}

/* Puts a written segment of the own file on the list that suits its live bytes. */
static void classify(struct swap_space *space, uint32_t id)
{
    const struct segment *segment = segment_at(space, id);
    if (segment->live_bytes) {
        size_t step = (segment->live_bytes - (size_t)1) * SWAP_FULLNESS_STEPS / space->segment_bytes;
        if (segment->list != SEGMENTS_IN_USE + step)
            move_to(space, id, SEGMENTS_IN_USE + (unsigned)step);
    } else if (!quarantine(space, id)) {
        move_to(space, id, SEGMENTS_FREE);
        punch_surplus(space);
    }
}

static void collect_ended_leases(struct swap_space *space)
{
    for (uint32_t id = 1; id < space->leases.end; id++) {
        uint64_t mark = lease_at(space, id)->mark;
        if (!mark || swap_file_find_lease(own_file(space), mark, mark))
            continue;
        lease_at(space, id)->mark = 0; /* so that no segment comes back to this list */
        while (lease_at(space, id)->waiting.first)
            classify(space, lease_at(space, id)->waiting.first);
        table_remove(&space->leases, id);
    }
}

/* The emptiest segment that may be rewritten and is at most `steps` full, or 0. */
static uint32_t find_sparse(struct swap_space *space, unsigned steps, size_t needed)
{
    for (unsigned step = 0; step < steps; step++) {
        const struct list *list = &space->layout.lists[SEGMENTS_IN_USE + step];
        while (list->first && segment_at(space, list->first)->live_bytes + needed <= space->segment_bytes) {
            uint32_t id = list->first;
            if (!quarantine(space, id))
                return id;
        }
    }
    return 0;
}

static void place_at_end(struct swap_space *space, struct segment *segment)
{
    segment->file = (uint8_t)space->own;
    segment->slot = space->layout.slots++;
    segment->list = SEGMENTS_UNLISTED;
    space->stats->swap_file_bytes += space->segment_bytes;
}

/* Gets a segment whose blocks are not allocated yet, so using it takes more disk space. */
static int grow(struct swap_space *space, uint32_t *id)
{
    uint32_t hollow = space->layout.lists[SEGMENTS_HOLLOW].first;
    uint64_t end = offset_of(space, (hollow ? segment_at(space, hollow)->slot : space->layout.slots) + 1);
    int error = end > space->most_bytes ? -EDQUOT : swap_file_check_limit(end);
    if (!error && space->most_bytes == UINT64_MAX)
        error = swap_file_check_reserve(space->directory, space->segment_bytes);
    if (!error && space->claim_disk && !space->claim_disk(space->stats->swap_file_bytes + space->segment_bytes))
        error = -EDQUOT;
    if (error)
        return error;
    *id = hollow ? hollow : table_add(&space->segments);
    if (!*id)
        return -ENOMEM;
    if (!hollow)
        place_at_end(space, segment_at(space, *id));
    return 0;
}

static int unused_file(const struct swap_space *space)
{
    for (unsigned file = 0; file < SWAP_MOST_FILES; file++)
        if (file != space->own && !swap_file_exists(&space->files[file]))
            return (int)file;
    return -1;
}

static void close_inherited(struct swap_space *space, unsigned file)
{
    swap_file_close(&space->files[file]);
    for (uint32_t id = 1; id < space->segments.end; id++)
        if (segment_at(space, id)->stamp && segment_at(space, id)->file == file)
            table_remove(&space->segments, id);
}

void swap_space_init(struct swap_space *space, const struct store_config *config, struct store_stats *stats)
{
    table_init(&space->segments, sizeof(struct segment), &stats->metadata_bytes);
    table_init(&space->leases, sizeof(struct lease), &stats->metadata_bytes);
    space->stats = stats;
    space->directory = config->swap_directory;
    space->most_bytes = config->swap_max;
    space->claim_disk = config->claim_disk;
    space->now = 1;
    space->segment_bytes = MOST_SEGMENT_BYTES;
    while (space->segment_bytes > LEAST_SEGMENT_BYTES &&
           space->segment_bytes > size_min(config->swap_batch_bytes, config->swap_max / LEAST_SEGMENTS))
        space->segment_bytes /= 2;
}

void swap_space_destroy(struct swap_space *space)
{
    for (unsigned file = 0; file < SWAP_MOST_FILES; file++)
        swap_file_close(&space->files[file]);
    table_clear(&space->segments);
    table_clear(&space->leases);
}

int swap_space_create_file(struct swap_space *space)
{
    if (swap_file_exists(own_file(space)))
        return 0;
    if (space->most_bytes < space->segment_bytes)
        return -EDQUOT;
    if (unused_file(space) < 0) /* keep a place in the table for a child's own file */
        return -EMFILE;
    return swap_file_create(own_file(space), space->directory);
}

int swap_space_open(struct swap_space *space, size_t needed)
{
    collect_ended_leases(space);
    uint32_t id = space->layout.lists[SEGMENTS_FREE].first;
    if (!id &&
        space->stats->swap_file_bytes >= 2 * space->live_bytes[space->own] + SLACK_SEGMENTS * space->segment_bytes)
        id = find_sparse(space, SWAP_FULLNESS_STEPS / 2, needed);
    int error = id ? 0 : grow(space, &id);
    if (error) /* The file cannot grow, so reuse even a segment that is 7/8 full, at the cost of copying its records. */
        id = find_sparse(space, SWAP_FULLNESS_STEPS - 1, needed);
    if (!id)
        return error;
    move_to(space, id, SEGMENTS_UNLISTED);
    space->open = id;
    return 0;
}

void swap_space_stamp(struct swap_space *space)
{
    segment_at(space, space->open)->stamp = space->now;
}

void swap_space_abandon(struct swap_space *space)
{
    space->open = 0;
}

/* After a failed write, moves the open segment to the position of a free one. A disk that is full, or bad in one place,
 * may still accept a write to blocks that the file already has. */
static void trade_slot(struct swap_space *space)
{
    collect_ended_leases(space);
    uint32_t id = space->layout.lists[SEGMENTS_FREE].first;
    if (!id)
        return;
    uint32_t failed = segment_at(space, space->open)->slot;
    segment_at(space, space->open)->slot = segment_at(space, id)->slot;
    segment_at(space, id)->slot = failed;
    swap_file_punch(own_file(space), space->segment_bytes, offset_of(space, failed));
    move_to(space, id, SEGMENTS_HOLLOW);
}

struct store_transfer swap_space_plan(struct swap_space *space, uint32_t id, void *bytes, size_t size, size_t offset)
{
    const struct segment *segment = segment_at(space, id);
    return (struct store_transfer){.file = &space->files[segment->file],
                                   .bytes = bytes,
                                   .size = size,
                                   .offset = offset_of(space, segment->slot) + offset};
}

void swap_space_transfer(struct store_transfer *transfer)
{
    if (transfer->error)
        return;
    if (transfer->writes)
        transfer->error = swap_file_write(transfer->file, transfer->bytes, transfer->size, transfer->offset);
    else
        transfer->error = swap_file_read(transfer->file, transfer->bytes, transfer->size, transfer->offset);
}

void swap_space_end(struct swap_space *space, const struct store_transfer *transfer)
{
    uint32_t id = space->open;
    if (!transfer->writes) {
        space->stats->swap_bytes_read += transfer->error ? 0 : transfer->size;
    } else if (transfer->error) {
        trade_slot(space);
    } else {
        space->stats->swap_bytes_written += transfer->size;
        space->open = 0;
        space->now++;
        classify(space, id);
    }
}

int swap_space_read(struct swap_space *space, uint32_t id, void *bytes, size_t size, size_t offset)
{
    struct store_transfer transfer = swap_space_plan(space, id, bytes, size, offset);
    swap_space_transfer(&transfer);
    swap_space_end(space, &transfer);
    return transfer.error;
}

void swap_space_add(struct swap_space *space, size_t size)
{
    segment_at(space, space->open)->live_bytes += (uint32_t)size;
    space->live_bytes[space->own] += size;
}

void swap_space_remove(struct swap_space *space, uint32_t id, size_t size)
{
    struct segment *segment = segment_at(space, id);
    segment->live_bytes -= (uint32_t)size;
    segment->died = space->now;
    space->live_bytes[segment->file] -= size;
    if (segment->file != space->own) {
        if (!space->live_bytes[segment->file])
            close_inherited(space, segment->file);
    } else if (id != space->open && segment->list != SEGMENTS_LEASED &&
               (segment->list != SEGMENTS_UNLISTED || !segment->live_bytes)) {
        classify(space, id);
    }
}

int swap_space_surplus_file(const struct swap_space *space)
{
    int smallest = -1;
    unsigned inherited = 0;
    for (unsigned file = 0; file < SWAP_MOST_FILES; file++) {
        if (file == space->own || !space->live_bytes[file])
            continue;
        inherited++;
        if (smallest < 0 || space->live_bytes[file] < space->live_bytes[smallest])
            smallest = (int)file;
    }
    return inherited > MOST_INHERITED_FILES ? smallest : -1;
}

static size_t open_bytes(const struct swap_space *space)
{
    return space->open ? segment_at(space, space->open)->live_bytes : 0;
}

void swap_space_before_fork(struct swap_space *space)
{
    if (space->live_bytes[space->own] == open_bytes(space))
        return; /* nothing on the disk for the child to read */
    space->layout.last_fork = space->now;
    if (swap_file_lease(own_file(space), space->now))
        space->layout.last_unleased_fork = space->now;
}

void swap_space_after_fork(struct swap_space *space, bool in_child)
{
    if (!swap_file_exists(own_file(space)))
        return;
    swap_file_after_fork(own_file(space), in_child);
    if (!in_child)
        return;

    unsigned inherited = space->own;
    int own = unused_file(space);
    if (own < 0)
        os_die("no swap file is left for a child");
    space->own = (unsigned)own;
    space->layout = (struct own_file){0};
    space->stats->swap_file_bytes = 0;
    table_clear(&space->leases);
    if (space->open)
        place_at_end(space, segment_at(space, space->open));
    space->live_bytes[own] = open_bytes(space);
    space->live_bytes[inherited] -= open_bytes(space);
    if (!space->live_bytes[inherited])
        close_inherited(space, inherited);
}
