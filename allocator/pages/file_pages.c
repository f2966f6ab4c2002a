#include "allocator/pages/file_pages.h"

#include "allocator/base/config.h"
#include "allocator/base/gate.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/splits.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <time.h>

/* A file's times move in ticks, so one that changed within two of them could change again unnoticed. */
#define SETTLING_NANOSECONDS 20000000L

/* Mappings of further files are managed too, but their clean pages are only dropped. */
#define MOST_FILES 32

struct mapped_file {
    struct os_fd fd;
    struct stat seen;
    bool cached;         /* may have clean pages in the cache, or overlaid */
    atomic_bool written; /* may have written pages in the store */
    off_t size;          /* when those were last checked against it */
    bool was_kept;       /* the program asked for a lock at a time when we could not close `fd` */
};

static struct {
    struct mapped_file all[MOST_FILES]; /* a region's `file` is an index plus one */
    atomic_bool need_checking;          /* any of them is cached or written */
    size_t scattered_overlays;          /* laid since no file was mapped, and not right after the one before */
    uintptr_t last_overlay_end;
    /* By a hash of the inode: has had a writable shared mapping, and so may change with no trace in `seen`. */
    bool shared[1024];
} files;

bool file_pages_need_checking(void)
{
    return files.need_checking;
}

static struct mapped_file *file_of(const struct region *region)
{
    return region->file ? &files.all[region->file - 1] : NULL;
}

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool *shared_mark(const struct stat *status)
{
    return &files.shared[(status->st_ino + status->st_dev) % COUNT_OF(files.shared)];
}

void file_pages_uncache(const struct region *piece)
{
    if (!piece->file || !region_is_watched(piece))
        return;
    file_pages_lift_overlays(piece);
    FOR_EACH_PAGE (page, address, pages_table(), piece->span)
        if (page->key && !(page->flags & PAGE_MODIFIED))
            copies_drop(page);
}

/* Forgets the cached pages of a file that is no longer what they were read from. */
static void invalidate(struct mapped_file *file)
{
    FOR_EACH_PIECE (piece, everything)
        if (file_of(&piece) == file)
            file_pages_uncache(&piece);
    file->cached = false;
}

static void note_shared(const struct stat *status)
{
    *shared_mark(status) = true;
    for (struct mapped_file *file = files.all; file < files.all + MOST_FILES; file++)
        if (file->cached && is_same_file(&file->seen, status))
            invalidate(file);
}

bool file_pages_describe(const long arguments[6], struct region *region)
{
    struct stat status = {0};
    struct statfs system = {0};
    bool shared = (arguments[3] & MAP_TYPE) != MAP_PRIVATE;
    /* MAP_DENYWRITE marks the dynamic linker's mappings. */
    bool is_data = !(arguments[2] & PROT_EXEC) && !(arguments[3] & MAP_DENYWRITE);
    if ((!is_data && !shared) || os_syscall(SYS_fstat, arguments[4], &status) < 0 || !S_ISREG(status.st_mode))
        return false;
    if (shared && (os_syscall(SYS_fcntl, arguments[4], F_GETFL) & O_ACCMODE) == O_RDWR)
        note_shared(&status);
    if (!is_data || os_syscall(SYS_fstatfs, arguments[4], &system) < 0 || system.f_type == HUGETLBFS_MAGIC ||
        (shared && (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC)))
        return false;
    bool is_large = (size_t)arguments[1] >= LEAST_PAGED_FILE;
    *(is_large ? &region->kind : &region->kind_when_large) = shared ? REGION_SHARED_FILE : REGION_PRIVATE_FILE;
    return is_large;
}

static struct mapped_file *find_or_open(int descriptor)
{
    struct stat status = {0};
    struct mapped_file *unused = NULL;
    if (os_syscall(SYS_fstat, descriptor, &status) < 0)
        return NULL;
    for (struct mapped_file *file = files.all; file < files.all + MOST_FILES; file++) {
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
    if (!unused || space_has_split_descriptors() || os_syscall(SYS_fcntl, descriptor, F_OFD_GETLK, &lock) < 0 ||
        lock.l_type != F_UNLCK)
        return NULL;
    /* Opening the file would break the program's write lease. */
    if (os_syscall(SYS_fcntl, descriptor, F_GETLEASE) == F_WRLCK)
        return NULL;
    *unused = (struct mapped_file){.seen = status};
    return os_fd_open(&unused->fd, AT_FDCWD, path, O_RDONLY | O_NONBLOCK, 0) == 0 ? unused : NULL;
}

void file_pages_attach(const long arguments[6], struct region *region)
{
    if (region->kind == REGION_SHARED_MEMORY || region->kind == REGION_CODE)
        return;
    region->file_origin = region->span.start - (uintptr_t)arguments[5];
    struct mapped_file *file = find_or_open((int)arguments[4]);
    region->file = file ? (uint8_t)(file - files.all + 1) : 0;
}

static bool is_locked(const struct mapped_file *file)
{
    struct flock lock = {.l_type = F_WRLCK};
    return os_syscall(SYS_fcntl, file->fd.number, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

/* Whether closing our descriptor might drop a record lock of the program's. */
static bool must_stay_open(const struct mapped_file *file)
{
    return file->was_kept && is_locked(file);
}

void file_pages_leave_locked_open(void)
{
    for (const struct mapped_file *file = files.all; file < files.all + MOST_FILES; file++)
        if (os_fd_is_open(&file->fd) && must_stay_open(file))
            os_fd_give_up(file->fd.number);
}

void file_pages_close_unused(void)
{
    bool used[MOST_FILES + 1] = {0};
    FOR_EACH_PIECE (piece, everything)
        used[piece.file] = true;
    for (size_t i = 0; i < MOST_FILES; i++) {
        struct mapped_file *file = &files.all[i];
        if (used[i + 1] || !os_fd_is_open(&file->fd) || space_has_split_descriptors())
            continue;
        file->cached = false;
        file->written = false;
        if (!is_locked(file))
            os_fd_close(&file->fd);
    }
    if (!memchr(used + 1, true, MOST_FILES))
        files.scattered_overlays = 0;
}

static bool has_open_files(void)
{
    for (size_t i = 0; i < MOST_FILES; i++)
        if (os_fd_is_open(&files.all[i].fd))
            return true;
    return false;
}

/* Closing any descriptor of a file drops the process's record locks on it, and ours close at exec. */
void file_pages_let_go(int descriptor)
{
    struct stat status = {0};
    if (!has_open_files() || os_syscall(SYS_fstat, descriptor, &status) < 0)
        return;
    gate_enter_alone();
    for (struct mapped_file *file = files.all; file < files.all + MOST_FILES; file++) {
        if (!os_fd_is_open(&file->fd) || !is_same_file(&file->seen, &status))
            continue;
        file->was_kept = space_has_split_descriptors() || must_stay_open(file);
        if (file->was_kept)
            continue;
        invalidate(file);
        FOR_EACH_PIECE (piece, everything) {
            if (file_of(&piece) == file) {
                piece.file = 0;
                regions_set(&piece);
            }
        }
        file->written = false;
        os_fd_close(&file->fd);
    }
    gate_leave_alone();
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
static void cut_off(struct mapped_file *file, off_t size)
{
    FOR_EACH_PIECE (piece, (size < file->size ? everything : (struct span){0})) {
        size_t offset = piece.span.start - piece.file_origin;
        if (file_of(&piece) != file)
            continue;
        piece.span.start += size_min(size_minus(page_ceil((size_t)size), offset), span_bytes(piece.span));
        FOR_EACH_PAGE (page, address, pages_table(), piece.span) {
            if (page->key && (page->flags & PAGE_MODIFIED)) {
                copies_drop(page);
                page->flags &= ~PAGE_MODIFIED;
            }
        }
    }
    file->size = size;
}

/* An overlay splits the file's mapping in three for good: what we map back never merges with what the program mapped.
 * Consecutive overlays merge with each other. Scattered ones may take a sixth as many mappings as the splits do. */
static bool has_mappings_for_overlays(void)
{
    return (long)files.scattered_overlays * 2 < splits_most() / 6;
}

bool file_pages_admit_overlay(struct span span)
{
    if (!has_mappings_for_overlays())
        return false;
    files.scattered_overlays += span.start != files.last_overlay_end;
    files.last_overlay_end = span.end;
    return true;
}

bool file_pages_cacheable(const struct region *region)
{
    struct mapped_file *file = file_of(region);
    if (!space_config()->file_pages || !file || region->kind == REGION_SHARED_FILE || *shared_mark(&file->seen) ||
        (region->flags & REGION_DONT_FORK) || !has_mappings_for_overlays())
        return false;
    struct timespec now = {0};
    if (file->cached || os_syscall(SYS_fstat, file->fd.number, &file->seen) < 0 ||
        os_syscall(SYS_clock_gettime, CLOCK_REALTIME, &now) < 0)
        return file->cached;
    long seconds = now.tv_sec - file->seen.st_ctim.tv_sec, nanoseconds = now.tv_nsec - file->seen.st_ctim.tv_nsec;
    /* Some file systems keep whole seconds, or pairs of them. */
    long needed = file->seen.st_ctim.tv_nsec ? SETTLING_NANOSECONDS : 2000000000L;
    file->cached = seconds > 2 || seconds * 1000000000L + nanoseconds > needed;
    files.need_checking |= file->cached;
    return file->cached;
}

void file_pages_check(void)
{
    struct stat now = {0};
    bool changed = false, cached = false;
    gate_lock();
    for (const struct mapped_file *file = files.all; file < files.all + MOST_FILES; file++) {
        cached |= file->cached || file->written;
        changed |= has_changed(file, &now);
    }
    files.need_checking = cached;
    gate_unlock();
    if (!changed)
        return;
    gate_enter_alone();
    for (struct mapped_file *file = files.all; file < files.all + MOST_FILES; file++) {
        if (has_changed(file, &now)) {
            invalidate(file);
            cut_off(file, now.st_size);
        }
    }
    gate_leave_alone();
}

void file_pages_note_stored(const struct region *region)
{
    struct mapped_file *file = file_of(region);
    struct stat now = {0};
    if (file && !file->written && os_syscall(SYS_fstat, file->fd.number, &now) == 0) {
        file->size = now.st_size;
        file->written = true;
        files.need_checking = true;
    }
}

void file_pages_drop_cache(const struct region *region, struct span span)
{
    struct mapped_file *file = file_of(region);
    if (!file)
        return;
    /* The page cache drops only whole folios, so if this run reaches the end of one, start from that folio's beginning.
     * The kernel skips what is still mapped. */
    size_t end = span.end - region->file_origin, start = span.start - region->file_origin;
    if (start / LARGEST_FOLIO != end / LARGEST_FOLIO)
        start -= start % LARGEST_FOLIO;
    os_syscall(SYS_fadvise64, file->fd.number, start, end - start, POSIX_FADV_DONTNEED);
}

int file_pages_overlay(struct span span, int prot, const void *bytes)
{
    long result =
        os_syscall(SYS_mmap, span.start, span_bytes(span), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED);
    if (os_failed(result))
        return (int)result;
    result = engine_mprotect.install(span, prot, bytes, true);
    if (result < 0)
        os_die("cannot bring a file's page back: %s", os_error_text(result));
    return 0;
}

void file_pages_lift_overlay(const struct region *region, uintptr_t address)
{
    const struct region *whole = regions_find(address);
    struct span run = {address, address};
    enum page_state state = pages_state(address);
    for (struct page *page; run.end < whole->span.end && (page = pages_find(run.end)) && page->state == state &&
                            (page->flags & PAGE_OVERLAID);
         run.end += PAGE_BYTES)
        page->flags &= ~PAGE_OVERLAID;
    int prot = state == PAGE_CLEAN && region->prot != PROT_NONE ? PROT_READ : PROT_NONE;
    long result = os_syscall(SYS_mmap, run.start, span_bytes(run), prot, MAP_PRIVATE | MAP_FIXED,
                             file_of(region)->fd.number, run.start - region->file_origin);
    if (os_failed(result))
        os_die("cannot map a file's pages again: %s", os_error_text(result));
}

void file_pages_lift_overlays(const struct region *piece)
{
    if (!piece->file || !file_of(piece)->cached)
        return;
    FOR_EACH_PAGE (page, address, pages_table(), piece->span)
        if (page->flags & PAGE_OVERLAID)
            file_pages_lift_overlay(piece, address);
}

bool file_pages_forget_cut_off(struct span span)
{
    bool found = false;
    char scratch[PAGE_BYTES];
    FOR_EACH_PAGE (page, address, pages_table(), span) {
        if (page->state != PAGE_EVICTED || !page->key || engine_read(span_of_pages(address, 1), scratch) == 0)
            continue;
        copies_drop(page);
        page->flags = PAGE_OF_FILE;
        found = true;
    }
    return found;
}
