#include "compress/swap.h"

#include "os/memory.h"
#include "os/message.h"

#include <string.h>
#include <xxhash.h>

/* After a failed write this many pages are refused at once, doubling with each failure in a row. */
#define FIRST_BACKOFF 16
#define LONGEST_BACKOFF 1024

/* Records are not aligned. The key and size let a segment be walked; the checksum covers them through its seed. */
struct record_header {
    uint64_t checksum;
    store_key key;
    uint32_t size;
};

static size_t record_bytes(const struct entry *entry)
{
    return sizeof(struct record_header) + entry->size;
}

/* The seed ties the bytes to one page at one place and time, so a record that is stale or misplaced fails. */
static struct record_header header_for(const struct swap *swap, store_key key, const void *bytes)
{
    const struct entry *entry = entry_at(swap->entries, key);
    uint64_t identity[] = {segment_at(&swap->space, entry->segment)->stamp, entry->segment_offset, key, entry->format};
    uint64_t seed = XXH3_64bits(identity, sizeof identity);
    return (struct record_header){XXH3_64bits_withSeed(bytes, entry->size, seed), key, entry->size};
}

static bool is_intact(const struct swap *swap, store_key key, const char *record)
{
    struct record_header expected = header_for(swap, key, record + sizeof expected);
    return memcmp(record, &expected, sizeof expected) == 0;
}

static void touch_buffer(struct swap *swap, size_t end)
{
    size_t resident = size_max(swap->resident_bytes, page_ceil(end));
    swap->space.stats->buffer_bytes += resident - swap->resident_bytes;
    swap->resident_bytes = resident;
}

/* `bytes` may lie further on in the buffer. */
static void append(struct swap *swap, store_key key, const void *bytes)
{
    struct entry *entry = entry_at(swap->entries, key);
    char *record = swap->buffer + swap->filled_bytes;
    entry->segment = swap->space.open;
    entry->segment_offset = (uint32_t)swap->filled_bytes;
    struct record_header header = header_for(swap, key, bytes);
    memmove(record + sizeof header, bytes, header.size);
    memcpy(record, &header, sizeof header);
    swap->filled_bytes += record_bytes(entry);
    touch_buffer(swap, swap->filled_bytes);
}

/* Advances `offset` to the next live record in the buffer and returns its key; 0 at the end. Trusts no header. */
static store_key next_live(const struct swap *swap, size_t *offset)
{
    struct record_header header;
    for (; *offset + sizeof header <= swap->space.segment_bytes; *offset += sizeof header + header.size) {
        memcpy(&header, swap->buffer + *offset, sizeof header);
        if (header.key >= swap->entries->end)
            continue;
        const struct entry *entry = entry_at(swap->entries, header.key);
        if (entry->segment == swap->space.open && entry->segment_offset == *offset)
            return header.key;
    }
    return 0;
}

static size_t live_in_buffer(const struct swap *swap)
{
    return segment_at(&swap->space, swap->space.open)->live_bytes;
}

static bool survivors_are_intact(const struct swap *swap)
{
    for (size_t offset = 0, found = 0; found < live_in_buffer(swap);) {
        store_key key = next_live(swap, &offset);
        if (!key || !is_intact(swap, key, swap->buffer + offset))
            return false;
        offset += record_bytes(entry_at(swap->entries, key));
        found += record_bytes(entry_at(swap->entries, key));
    }
    return true;
}

/* Moves the live records to the start of the buffer. */
static void squeeze(struct swap *swap)
{
    swap->filled_bytes = 0;
    for (size_t offset = 0; swap->filled_bytes < live_in_buffer(swap);) {
        store_key key = next_live(swap, &offset);
        if (!key)
            os_die("the swap buffer was overwritten");
        append(swap, key, swap->buffer + offset + sizeof(struct record_header));
        offset += record_bytes(entry_at(swap->entries, key));
    }
}

/* This is also how space is cleaned: a sparse segment is read back, squeezed and filled up. Its survivors are in the
 * buffer until the rewrite has succeeded, so a write that fails halfway loses nothing. */
static int open_segment(struct swap *swap, size_t needed)
{
    struct swap_space *space = &swap->space;
    if (space->most_bytes < space->segment_bytes)
        return -EDQUOT;
    /* Map the read windows now as well, so that a later read cannot fail for lack of memory. */
    if (!swap->buffer && swap_windows_map(&swap->windows, space) == 0)
        swap->buffer = os_map(space->segment_bytes);
    if (!swap->buffer)
        return -ENOMEM;
    for (;;) {
        int error = swap_space_open(space, needed);
        if (error)
            return error;
        if (!live_in_buffer(swap) || (swap_space_read(space, space->open, swap->buffer, space->segment_bytes, 0) == 0 &&
                                      survivors_are_intact(swap)))
            break;
        swap_space_abandon(space); /* the damage is reported if and when its page is wanted */
    }
    touch_buffer(swap, live_in_buffer(swap) ? space->segment_bytes : 0);
    swap_space_stamp(space);
    squeeze(swap);
    return 0;
}

static void begin_write(struct swap *swap, struct store_transfer *transfer)
{
    struct swap_space *space = &swap->space;
    touch_buffer(swap, space->segment_bytes);
    *transfer = swap_space_plan(space, space->open, swap->buffer, space->segment_bytes, 0);
    transfer->writes = swap->writing = true;
    transfer->error = swap_space_create_file(space);
}

static void end_write(struct swap *swap, const struct store_transfer *transfer)
{
    swap_space_end(&swap->space, transfer);
    swap->writing = false;
    swap->write_error = transfer->error;
    if (swap->write_error)
        swap->refusals_left =
            (unsigned)size_min(size_max((size_t)2 * swap->last_backoff, FIRST_BACKOFF), LONGEST_BACKOFF);
    swap->last_backoff = swap->refusals_left;
}

static int flush(struct swap *swap)
{
    if (swap->refusals_left) {
        swap->refusals_left--;
        return swap->write_error;
    }
    struct store_transfer transfer;
    begin_write(swap, &transfer);
    swap_space_transfer(&transfer);
    end_write(swap, &transfer);
    return swap->write_error;
}

static bool is_worth_squeezing(const struct swap *swap)
{
    return live_in_buffer(swap) <= swap->space.segment_bytes / 2;
}

static int make_room(struct swap *swap, size_t needed)
{
    if (swap->writing)
        os_die("a page was sent to swap while its buffer was being written");
    if (swap->space.open) {
        if (swap->filled_bytes + needed <= swap->space.segment_bytes)
            return 0;
        if (is_worth_squeezing(swap)) {
            squeeze(swap);
            return 0;
        }
        int error = flush(swap);
        if (error)
            return error;
    }
    return open_segment(swap, needed);
}

/* Replaces the entry's record, if it has one. */
static int write_record(struct swap *swap, store_key key, const void *bytes)
{
    const struct entry *entry = entry_at(swap->entries, key);
    int error = make_room(swap, record_bytes(entry));
    if (error)
        return error;
    if (entry->segment)
        swap_remove(swap, key);
    append(swap, key, bytes);
    swap_space_add(&swap->space, record_bytes(entry));
    swap->space.stats->swapped_pages++;
    swap->space.stats->swapped_bytes += entry->size;
    return 0;
}

/* Copies the live records of an inherited file to this process's own. The inherited file is closed once it is empty. */
static int absorb(struct swap *swap, unsigned file)
{
    char bytes[PAGE_BYTES];
    int error = 0;
    for (store_key key = 1; key < swap->entries->end && !error; key++) {
        uint32_t segment = entry_at(swap->entries, key)->segment;
        if (!segment || segment_at(&swap->space, segment)->file != file)
            continue;
        error = swap_read(swap, key, bytes);
        if (!error)
            error = write_record(swap, key, bytes);
    }
    return error;
}

void swap_init(struct swap *swap, const struct store_config *config, const struct table *entries,
               struct store_stats *stats)
{
    swap->entries = entries;
    swap_space_init(&swap->space, config, stats);
}

void swap_destroy(struct swap *swap)
{
    os_unmap(swap->buffer, swap->space.segment_bytes);
    swap_windows_destroy(&swap->windows, &swap->space);
    swap_space_destroy(&swap->space);
}

int swap_write(struct swap *swap, store_key key, const void *bytes)
{
    int error = write_record(swap, key, bytes);
    /* Each generation of forks that swaps adds one file to those that its children inherit. To bound their number, a
     * process copies and closes the surplus ones after its first write. */
    if (!error && swap->space.stats->swap_bytes_written && !swap->files_checked) {
        swap->files_checked = true;
        int file = swap_space_surplus_file(&swap->space);
        while (file >= 0 && absorb(swap, (unsigned)file) == 0)
            file = swap_space_surplus_file(&swap->space);
    }
    return error;
}

int swap_read(struct swap *swap, store_key key, void *bytes)
{
    const struct entry *entry = entry_at(swap->entries, key);
    const char *record = swap->buffer + entry->segment_offset;
    if (entry->segment != swap->space.open) {
        int error = swap_windows_fetch(&swap->windows, &swap->space, entry->segment, entry->segment_offset,
                                       record_bytes(entry), &record);
        if (error)
            return error;
    }
    if (!is_intact(swap, key, record)) {
        swap_windows_forget(&swap->windows);
        return -EBADMSG;
    }

    entry_copy_bytes(entry, bytes, record + sizeof(struct record_header));
    return 0;
}

bool swap_begin_read(struct swap *swap, store_key key, struct store_transfer *transfer)
{
    const struct entry *entry = entry_at(swap->entries, key);
    /* Only our own file is read without the lock, since another thread may close an inherited one meanwhile. */
    return entry->segment != swap->space.open && segment_at(&swap->space, entry->segment)->file == swap->space.own &&
           swap_windows_begin_read(&swap->windows, &swap->space, entry->segment, entry->segment_offset,
                                   record_bytes(entry), transfer);
}

bool swap_begin_write(struct swap *swap, struct store_transfer *transfer)
{
    if (!swap->space.open || swap->writing || swap->refusals_left ||
        swap->filled_bytes + sizeof(struct record_header) + PAGE_BYTES <= swap->space.segment_bytes ||
        is_worth_squeezing(swap))
        return false;
    begin_write(swap, transfer);
    return true;
}

void swap_end_transfer(struct swap *swap, const struct store_transfer *transfer)
{
    if (transfer->writes)
        end_write(swap, transfer);
    else
        swap_windows_end_read(&swap->windows, &swap->space, transfer);
}

void swap_trim(struct swap *swap)
{
    swap_windows_trim(&swap->windows, &swap->space);
    if (swap->writing || (swap->space.open && flush(swap) != 0) || !swap->buffer)
        return;
    os_discard(swap->buffer, swap->space.segment_bytes);
    swap->space.stats->buffer_bytes -= swap->resident_bytes;
    swap->resident_bytes = 0;
}

void swap_remove(struct swap *swap, store_key key)
{
    struct entry *entry = entry_at(swap->entries, key);
    swap_space_remove(&swap->space, entry->segment, record_bytes(entry));
    entry->segment = 0;
    swap->space.stats->swapped_pages--;
    swap->space.stats->swapped_bytes -= entry->size;
}

void swap_after_fork(struct swap *swap, bool in_child)
{
    swap_space_after_fork(&swap->space, in_child);
    if (in_child) {
        swap->refusals_left = swap->last_backoff = 0;
        swap->files_checked = false;
    }
}
