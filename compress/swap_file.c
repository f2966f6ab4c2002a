#include "compress/swap_file.h"

#include "os/message.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statfs.h>

/* The program has its own output to write: leave it a twentieth of the file system, or this much of a large one. */
#define RESERVE_DIVISOR 20
#define MOST_RESERVE_BYTES (512 * MIB)
/* Names include the cycle counter, so a collision is rare and a few tries are enough. */
#define NAME_TRIES 16

static int number_of(const struct swap_file *file)
{
    return os_fd_is_open(&file->original) ? file->original.number : file->lease.number;
}

static void set_direct(struct swap_file *file, bool direct)
{
    file->direct = os_syscall(SYS_fcntl, number_of(file), F_SETFL, direct ? O_DIRECT : 0) == 0 && direct;
    /* The kernel's read-ahead would land in the page cache, after we have cleared it. */
    os_syscall(SYS_fadvise64, number_of(file), 0, 0, POSIX_FADV_RANDOM);
}

static int create_and_unlink(struct swap_file *file, const struct os_fd *directory)
{
    int error = -EEXIST;
    for (int try = 0; try < NAME_TRIES && error == -EEXIST; try++) {
        char name[64];
        os_format(name, sizeof name, ".memstretch-%ld-%lx", os_syscall(SYS_getpid), os_cycles());
        error = os_fd_open(&file->original, directory->number, name, O_RDWR | O_CREAT | O_EXCL, 0600);
        if (error == -EEXIST)
            continue;
        /* Also after an error: the file may exist although no descriptor could be kept. */
        long unlinked = os_syscall(SYS_unlinkat, directory->number, name, 0);
        if (!error && unlinked < 0) {
            os_fd_close(&file->original);
            return (int)unlinked;
        }
    }
    return error;
}

int swap_file_create(struct swap_file *file, const struct os_fd *directory)
{
    if (!directory || !os_fd_is_open(directory))
        return -EBADF;
    int error = os_fd_open(&file->original, directory->number, ".", O_RDWR | O_TMPFILE | O_EXCL, 0600);
    if (error == -EOPNOTSUPP || error == -EISDIR || error == -EINVAL)
        error = create_and_unlink(file, directory);
    if (error)
        return error;
    /* taking a lease reopens the file, which a strict umask could forbid */
    os_syscall(SYS_fchmod, file->original.number, 0600);
    set_direct(file, true);
    return 0;
}

void swap_file_close(struct swap_file *file)
{
    os_fd_close(&file->original);
    os_fd_close(&file->lease);
}

int swap_file_check_limit(uint64_t end)
{
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    os_syscall(SYS_prlimit64, 0, RLIMIT_FSIZE, NULL, &limit);
    return end > limit.rlim_cur ? -EFBIG : 0;
}

int swap_file_check_reserve(const struct os_fd *fd, size_t size)
{
    struct statfs disk = {0};
    if (!fd || os_syscall(SYS_fstatfs, fd->number, &disk) < 0 || !disk.f_blocks)
        return 0; /* the free space is unknown, so try the write */
    size_t block_bytes = (size_t)(disk.f_frsize ? disk.f_frsize : disk.f_bsize);
    size_t reserve = size_min(disk.f_blocks * block_bytes / RESERVE_DIVISOR, MOST_RESERVE_BYTES);
    return disk.f_bavail * block_bytes < reserve + size ? -ENOSPC : 0;
}

static int transfer(struct swap_file *file, long call, uintptr_t bytes, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        long result = os_syscall(call, number_of(file), bytes + done, size - done, offset + done);
        if (result > 0)
            done += (size_t)result;
        else if (result == -EINVAL && file->direct)
            /* O_DIRECT refused the alignment: the device needs a larger one, or a short transfer broke ours */
            set_direct(file, false);
        else if (result != -EINTR)
            return result ? (int)result : -EIO;
    }
    return 0;
}

/* Drops the whole file from the page cache, since dropping a range would leave a large folio that straddles its end. It
 * is needed after direct I/O too, which some file systems accept and then buffer: ext4 with data=journal, Btrfs for
 * compressed extents. */
static void clear_page_cache(const struct swap_file *file)
{
    os_syscall(SYS_fadvise64, number_of(file), 0, 0, POSIX_FADV_DONTNEED);
}

int swap_file_write(struct swap_file *file, const void *bytes, size_t size, uint64_t offset)
{
    int error = swap_file_check_limit(offset + size);
    if (error)
        return error;
    error = transfer(file, SYS_pwrite64, (uintptr_t)bytes, size, offset);
    if (!file->direct) {
        long synced = -EINTR;
        while (synced == -EINTR)
            synced = os_syscall(SYS_fdatasync, number_of(file));
        error = error ? error : (int)synced;
    }
    clear_page_cache(file);
    return error;
}

int swap_file_read(struct swap_file *file, void *bytes, size_t size, uint64_t offset)
{
    int error = transfer(file, SYS_pread64, (uintptr_t)bytes, size, offset);
    clear_page_cache(file);
    return error;
}

int swap_file_punch(struct swap_file *file, size_t size, uint64_t offset)
{
    return (int)os_syscall(SYS_fallocate, number_of(file), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, size);
}

/* The mark of a lease, 0 for none, or a negative errno. */
static long query_leases(const struct swap_file *file, uint64_t first, uint64_t last)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = (off_t)first, .l_len = (off_t)(last - first + 1)};
    long error = os_syscall(SYS_fcntl, file->original.number, F_OFD_GETLK, &lock);
    if (error)
        return error;
    return lock.l_type == F_UNLCK ? 0 : (long)size_max((size_t)lock.l_start, first);
}

static int lock_lease(const struct swap_file *file, uint64_t mark)
{
    struct stat original = {0};
    struct stat lease = {0};
    if (os_syscall(SYS_fstat, file->original.number, &original) < 0 ||
        os_syscall(SYS_fstat, file->lease.number, &lease) < 0 || original.st_dev != lease.st_dev ||
        original.st_ino != lease.st_ino)
        return -ESTALE; /* after a chroot, /proc can be anything */
    struct flock lock = {.l_type = F_RDLCK, .l_start = (off_t)mark, .l_len = 1};
    long error = os_syscall(SYS_fcntl, file->lease.number, F_OFD_SETLK, &lock);
    if (error)
        return (int)error;
    /* Check that the lock is visible: some file systems accept locks and do not keep them. */
    return query_leases(file, mark, mark) > 0 ? 0 : -ENOLCK;
}

int swap_file_lease(struct swap_file *file, uint64_t mark)
{
    char path[48]; /* /proc/self/fd is empty once the first thread has exited */
    os_format(path, sizeof path, "/proc/thread-self/fd/%d", file->original.number);
    int error = os_fd_open(&file->lease, AT_FDCWD, path, O_RDONLY, 0);
    if (!error)
        error = lock_lease(file, mark);
    if (error)
        os_fd_close(&file->lease);
    return error;
}

void swap_file_after_fork(struct swap_file *file, bool in_child)
{
    if (!in_child) {
        os_fd_close(&file->lease);
    } else if (os_fd_is_open(&file->lease)) {
        os_fd_close(&file->original);
        set_direct(file, file->direct);
    }
}

uint64_t swap_file_find_lease(const struct swap_file *file, uint64_t first, uint64_t last)
{
    long mark = query_leases(file, first, last);
    return mark < 0 ? first : (uint64_t)mark;
}
