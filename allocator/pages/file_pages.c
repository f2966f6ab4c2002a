#include "allocator/space_internal.h"

#include "os/memory.h"
#include "os/message.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>
#include <time.h>

/* Smaller mappings are locales, caches and lock files: not worth a descriptor, and some hold robust mutexes. */
#define LEAST_MAPPING MIB
/* A file's times move in ticks, so one that changed within two of them could change again unnoticed. */
#define SETTLING_NANOSECONDS 20000000L

static struct mapped_file *file_of(const struct space *space, const struct region *region)
{
    return region->file ? (struct mapped_file *)&space->files.files[region->file - 1] : NULL;
}

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool *shared_mark(struct space *space, const struct stat *status)
{
    return &space->files.shared[(status->st_ino + status->st_dev) % COUNT_OF(space->files.shared)];
}

void file_pages_uncache(struct space *space, const struct region *piece)
{
    if (!piece->file || !is_watched(space, piece))
        return;
    file_pages_lift_overlays(space, piece);
    FOR_EACH_PAGE (page, address, &space->table, piece->span)
        if (page->key && !(page->flags & PAGE_MODIFIED))
            pages_drop_copy(space, page);
}

/* Forgets the cached pages of a file that is no longer what they were read from. */
static void invalidate(struct space *space, struct mapped_file *file)
{
    FOR_EACH_PIECE (piece, space, everything)
        if (file_of(space, &piece) == file)
            file_pages_uncache(space, &piece);
    file->cached = false;
}

static void note_shared(struct space *space, const struct stat *status)
{
    *shared_mark(space, status) = true;
    for (struct mapped_file *file = space->files.files; file < space->files.files + MOST_FILES; file++)
        if (file->cached && is_same_file(&file->seen, status))
            invalidate(space, file);
}

bool file_pages_describe(struct space *space, const long arguments[6], struct region *region)
{
    struct stat status = {0};
    struct statfs system = {0};
    bool shared = (arguments[3] & MAP_TYPE) != MAP_PRIVATE;
    /* MAP_DENYWRITE marks the dynamic loader's mappings. */
    bool is_data = !(arguments[2] & PROT_EXEC) && !(arguments[3] & MAP_DENYWRITE);
    if ((!is_data && !shared) || os_syscall(SYS_fstat, arguments[4], &status) < 0 || !S_ISREG(status.st_mode))
        return false;
    if (shared && (os_syscall(SYS_fcntl, arguments[4], F_GETFL) & O_ACCMODE) == O_RDWR)
        note_shared(space, &status);
    if (!is_data || os_syscall(SYS_fstatfs, arguments[4], &system) < 0 || system.f_type == HUGETLBFS_MAGIC ||
        (shared && (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC)))
        return false;
    bool is_large = (size_t)arguments[1] >= LEAST_MAPPING;
    *(is_large ? &region->kind : &region->kind_when_large) = shared ? REGION_SHARED_FILE : REGION_PRIVATE_FILE;
    return is_large;
}

void file_pages_expect_growth(struct space *space, struct span span, size_t new_size)
{
    FOR_EACH_PIECE (piece, space, span) {
        if (!piece.kind_when_large || new_size < LEAST_MAPPING || (piece.prot & PROT_EXEC))
            continue;
        /* The program's descriptor may be long closed, so the pages are only ever dropped. */
        piece.kind = piece.kind_when_large;
        piece.kind_when_large = 0;
        region_map_set(&space->regions, &piece);
        watch_piece(space, &piece, false);
    }
}

static struct mapped_file *find_or_open(struct space *space, int descriptor)
{
    struct stat status = {0};
    struct mapped_file *unused = NULL;
    if (os_syscall(SYS_fstat, descriptor, &status) < 0)
        return NULL;
    for (struct mapped_file *file = space->files.files; file < space->files.files + MOST_FILES; file++) {
        if (!os_fd_is_open(&file->fd))
            unused = unused ? unused : file;
        else if (is_same_file(&file->seen, &status))
            return file;
    }
    /* Opened anew: a duplicate would keep the program's flock alive. */
    char path[48];
    os_format(path, sizeof path, "/proc/thread-self/fd/%d", descriptor);
    struct flock lock = {.l_type = F_WRLCK};
    /* Moving our descriptor up closes one, and closing any drops the process's record locks on the file. */
    if (!unused || space->guests || os_syscall(SYS_fcntl, descriptor, F_OFD_GETLK, &lock) < 0 || lock.l_type != F_UNLCK)
        return NULL;
    *unused = (struct mapped_file){.seen = status};
    return os_fd_open(&unused->fd, AT_FDCWD, path, O_RDONLY | O_NONBLOCK, 0) == 0 ? unused : NULL;
}

void file_pages_attach(struct space *space, const long arguments[6], struct region *region)
{
    if (region->kind == REGION_SHARED_MEMORY)
        return;
    region->file_origin = region->span.start - (uintptr_t)arguments[5];
    struct mapped_file *file = find_or_open(space, (int)arguments[4]);
    region->file = file ? (uint8_t)(file - space->files.files + 1) : 0;
}

void file_pages_close_unused(struct space *space)
{
    bool used[MOST_FILES + 1] = {0};
    for (size_t i = 0; i < space->regions.count; i++)
        used[space->regions.regions[i].file] = true;
    for (size_t i = 0; i < MOST_FILES; i++) {
        struct mapped_file *file = &space->files.files[i];
        struct flock lock = {.l_type = F_WRLCK};
        if (used[i + 1] || !os_fd_is_open(&file->fd) || space->guests)
            continue;
        file->cached = false;
        file->written = false;
        if (os_syscall(SYS_fcntl, file->fd.number, F_OFD_GETLK, &lock) < 0 || lock.l_type == F_UNLCK)
            os_fd_close(&file->fd);
    }
    if (!memchr(used + 1, true, MOST_FILES))
        space->files.scattered_overlays = 0;
}

static bool has_open_files(const struct space *space)
{
    for (size_t i = 0; i < MOST_FILES; i++)
        if (os_fd_is_open(&space->files.files[i].fd))
            return true;
    return false;
}

/* Closing any descriptor of a file drops the process's record locks on it, and ours close at exec. */
void space_let_go_of_file(struct space *space, int descriptor)
{
    struct stat status = {0};
    if (!has_open_files(space) || os_syscall(SYS_fstat, descriptor, &status) < 0)
        return;
    space_enter_alone(space);
    for (struct mapped_file *file = space->files.files; file < space->files.files + MOST_FILES; file++) {
        if (!os_fd_is_open(&file->fd) || !is_same_file(&file->seen, &status) || space->guests)
            continue;
        invalidate(space, file);
        FOR_EACH_PIECE (piece, space, everything) {
            if (file_of(space, &piece) == file) {
                piece.file = 0;
                region_map_set(&space->regions, &piece);
            }
        }
        file->written = false;
        os_fd_close(&file->fd);
    }
    space_leave_alone(space);
}

struct adoption {
    struct space *space;
    const struct region *piece;
};

static void adopt_page(struct space *space, const struct region *piece, uintptr_t address, bool written)
{
    struct page *page = page_table_make(&space->table, address);
    if (!page)
        os_die("no memory left for the table of pages");
    if (page->state != PAGE_UNTOUCHED)
        return;
    bool shared = piece->kind == REGION_SHARED_FILE;
    page->flags = PAGE_OF_FILE | (written && !shared ? PAGE_MODIFIED : 0);
    pages_enqueue(space, address, page, written || shared ? PAGE_RESIDENT : PAGE_CLEAN, QUEUE_MAIN);
}

static void adopt_pinned(void *context, struct span span)
{
    const struct adoption *adoption = context;
    for (uintptr_t at = span.start; at < span.end; at += PAGE_BYTES)
        adopt_page(adoption->space, adoption->piece, at, adoption->piece->prot & PROT_WRITE);
}

int file_pages_adopt(struct space *space, const struct region *piece)
{
    static const uint64_t present = 1ULL << 63, swapped = 1ULL << 62, of_file = 1ULL << 61;
    static uint64_t entries[512];
    if (!os_fd_is_open(&space->room.pagemap))
        return -EBADF;
    int map = space->room.pagemap.number;
    /* Everything but the pinned pages is closed first, so that no write comes after the look. */
    pins_visit(space->pin_sets, piece->span, false, adopt_pinned, &(struct adoption){space, piece});
    long result = pages_protect(space, piece);
    for (uintptr_t at = piece->span.start; at < piece->span.end && result >= 0;) {
        size_t count = size_min(COUNT_OF(entries), (piece->span.end - at) / PAGE_BYTES);
        result = os_syscall(SYS_pread64, map, entries, count * sizeof *entries, at / PAGE_BYTES * sizeof *entries);
        result = result == (long)(count * sizeof *entries) ? 0 : -EIO;
        for (size_t i = 0; i < count && result == 0; i++, at += PAGE_BYTES)
            if (entries[i] & (present | swapped))
                adopt_page(space, piece, at, !(entries[i] & of_file));
    }
    if (result < 0) {
        pages_forget(space, piece->span);
        engine_mprotect.unwatch(&space->context, piece->span, piece->prot);
    }
    return (int)result;
}

static bool has_changed(const struct mapped_file *file, struct stat *now)
{
    if (!file->cached && !file->written)
        return false;
    *now = (struct stat){.st_size = file->size};
    os_syscall(SYS_fstat, file->fd.number, now);
    if (file->written && now->st_size != file->size)
        return true;
    return file->cached && (now->st_size != file->seen.st_size || now->st_ctim.tv_sec != file->seen.st_ctim.tv_sec ||
                            now->st_ctim.tv_nsec != file->seen.st_ctim.tv_nsec);
}

/* The kernel drops even written pages past a new end, so they must not come back if the file grows again. */
static void cut_off(struct space *space, struct mapped_file *file, off_t size)
{
    FOR_EACH_PIECE (piece, space, (size < file->size ? everything : (struct span){0})) {
        size_t offset = piece.span.start - piece.file_origin;
        if (file_of(space, &piece) != file)
            continue;
        piece.span.start += size_min(size_minus(page_ceil((size_t)size), offset), span_bytes(piece.span));
        FOR_EACH_PAGE (page, address, &space->table, piece.span) {
            if (page->key && (page->flags & PAGE_MODIFIED)) {
                pages_drop_copy(space, page);
                page->flags &= ~PAGE_MODIFIED;
            }
        }
    }
    file->size = size;
}

/* An overlay splits the file's mapping in three for good: what we map back never merges with what the program mapped.
 * Those that follow each other merge. The others may take a sixth as many mappings as the edges do. */
static bool has_mappings_for_overlays(const struct space *space)
{
    return (long)space->files.scattered_overlays * 2 < space->room.most_edges / 6;
}

bool file_pages_admit_overlay(struct space *space, struct span span)
{
    if (!has_mappings_for_overlays(space))
        return false;
    space->files.scattered_overlays += span.start != space->files.last_overlay_end;
    space->files.last_overlay_end = span.end;
    return true;
}

bool file_pages_cacheable(struct space *space, const struct region *region)
{
    struct mapped_file *file = file_of(space, region);
    if (!space->config.file_pages || !file || region->kind == REGION_SHARED_FILE || *shared_mark(space, &file->seen) ||
        (region->flags & REGION_DONT_FORK) || !has_mappings_for_overlays(space))
        return false;
    struct timespec now = {0};
    if (file->cached || os_syscall(SYS_fstat, file->fd.number, &file->seen) < 0 ||
        os_syscall(SYS_clock_gettime, CLOCK_REALTIME, &now) < 0)
        return file->cached;
    long seconds = now.tv_sec - file->seen.st_ctim.tv_sec, nanoseconds = now.tv_nsec - file->seen.st_ctim.tv_nsec;
    /* Some file systems keep whole seconds, or pairs of them. */
    long needed = file->seen.st_ctim.tv_nsec ? SETTLING_NANOSECONDS : 2000000000L;
    file->cached = seconds > 2 || seconds * 1000000000L + nanoseconds > needed;
    space->files.cached |= file->cached;
    return file->cached;
}

void space_check_files(struct space *space)
{
    struct stat now = {0};
    bool changed = false, cached = false;
    os_lock(&space->lock);
    for (const struct mapped_file *file = space->files.files; file < space->files.files + MOST_FILES; file++) {
        cached |= file->cached || file->written;
        changed |= has_changed(file, &now);
    }
    space->files.cached = cached;
    os_unlock(&space->lock);
    if (!changed)
        return;
    space_enter_alone(space);
    for (struct mapped_file *file = space->files.files; file < space->files.files + MOST_FILES; file++) {
        if (has_changed(file, &now)) {
            invalidate(space, file);
            cut_off(space, file, now.st_size);
        }
    }
    space_leave_alone(space);
}

static void note_written(struct space *space, struct mapped_file *file)
{
    struct stat now = {0};
    os_lock(&space->lock);
    if (!file->written && os_syscall(SYS_fstat, file->fd.number, &now) == 0) {
        file->size = now.st_size;
        file->written = true;
        space->files.cached = true;
    }
    os_unlock(&space->lock);
}

void file_pages_drop_cache(struct space *space, const struct region *region, struct span span)
{
    struct mapped_file *file = file_of(space, region);
    if (!file)
        return;
    if (!file->written && region->kind == REGION_PRIVATE_FILE && (region->prot & PROT_WRITE))
        note_written(space, file);
    /* Reaching back takes in a folio that this run has finished; the kernel skips what is still mapped. */
    size_t end = span.end - region->file_origin, start = span.start - region->file_origin;
    if (start / LARGEST_FOLIO != end / LARGEST_FOLIO)
        start -= start % LARGEST_FOLIO;
    os_syscall(SYS_fadvise64, file->fd.number, start, end - start, POSIX_FADV_DONTNEED);
}

int file_pages_overlay(struct space *space, struct span span, int prot, const void *bytes)
{
    long result =
        os_syscall(SYS_mmap, span.start, span_bytes(span), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED);
    if (os_failed(result))
        return (int)result;
    result = engine_mprotect.install(&space->context, span, prot, bytes, true);
    if (result < 0)
        os_die("cannot bring a file's page back: %s", os_error_text(result));
    return 0;
}

void file_pages_lift_overlay(struct space *space, const struct region *region, uintptr_t address)
{
    const struct region *whole = region_map_find(&space->regions, address);
    struct span run = {address, address};
    enum page_state state = page_table_state(&space->table, address);
    for (struct page *page; run.end < whole->span.end && (page = page_table_find(&space->table, run.end)) &&
                            page->state == state && (page->flags & PAGE_OVERLAID);
         run.end += PAGE_BYTES) {
        page->flags &= ~PAGE_OVERLAID;
        space->files.overlaid_pages--;
    }
    int prot = state == PAGE_CLEAN && region->prot != PROT_NONE ? PROT_READ : PROT_NONE;
    long result = os_syscall(SYS_mmap, run.start, span_bytes(run), prot, MAP_PRIVATE | MAP_FIXED,
                             file_of(space, region)->fd.number, run.start - region->file_origin);
    if (os_failed(result))
        os_die("cannot map a file's pages again: %s", os_error_text(result));
}

void file_pages_lift_overlays(struct space *space, const struct region *piece)
{
    if (!space->files.overlaid_pages || !piece->file)
        return;
    FOR_EACH_PAGE (page, address, &space->table, piece->span)
        if (page->flags & PAGE_OVERLAID)
            file_pages_lift_overlay(space, piece, address);
}

bool file_pages_forget_cut_off(struct space *space, struct span span)
{
    bool found = false;
    char scratch[PAGE_BYTES];
    FOR_EACH_PAGE (page, address, &space->table, span) {
        if (page->state != PAGE_EVICTED || !page->key ||
            engine_read(&space->context, span_of_pages(address, 1), scratch) == 0)
            continue;
        pages_drop_copy(space, page);
        page->flags = PAGE_OF_FILE;
        found = true;
    }
    return found;
}
