#include "os/descriptor.h"

#include "os/sys.h"

#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <sys/resource.h>

#define MOST_DESCRIPTORS 64
/* Our descriptors start at this number, above those that most programs use. It is no higher because the kernel's
 * descriptor table grows to the highest open number, and every fork copies it. */
#define PREFERRED_FLOOR 960
/* Shell scripts name descriptors 0 to 9 in redirections, so ours never take those. */
#define LOWEST_FLOOR 10

static struct os_fd *owners[MOST_DESCRIPTORS];
static atomic_int numbers[MOST_DESCRIPTORS];
static atomic_int slots_used;

/* Lifts the soft limit to the hard one. False where that gains nothing. */
static bool lift_limit(struct rlimit *before)
{
    if (os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, before) < 0 || before->rlim_cur >= before->rlim_max)
        return false;
    struct rlimit lifted = {before->rlim_max, before->rlim_max};
    return os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, &lifted) == 0;
}

static void restore_limit(const struct rlimit *before)
{
    os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, before);
}

static long duplicate_high(long number)
{
    long copy = os_syscall(SYS_fcntl, number, F_DUPFD_CLOEXEC, PREFERRED_FLOOR);
    struct rlimit limit = {0};
    if (copy < 0 && lift_limit(&limit)) {
        copy = os_syscall(SYS_fcntl, number, F_DUPFD_CLOEXEC, size_min(limit.rlim_cur, INT_MAX));
        restore_limit(&limit);
    }
    /* The hard limit is low too: take the highest free number under it. */
    for (long floor = (long)size_min(limit.rlim_cur, PREFERRED_FLOOR) - 1; copy < 0 && floor >= LOWEST_FLOOR; floor--)
        copy = os_syscall(SYS_fcntl, number, F_DUPFD_CLOEXEC, floor);
    return copy < 0 ? -EMFILE : copy;
}

static int slot_of(int number)
{
    for (int slot = 0; slot < slots_used; slot++)
        if (atomic_load_explicit(&numbers[slot], memory_order_relaxed) == number)
            return slot;
    return -1;
}

int os_fd_adopt(struct os_fd *fd, long opened)
{
    if (opened < 0)
        return (int)opened;
    int slot = slot_of(0);
    if (slot < 0 && slots_used < MOST_DESCRIPTORS)
        slot = slots_used++;
    long number = slot < 0 ? -EMFILE : duplicate_high(opened);
    if (number < 0 && slot >= 0 && opened >= LOWEST_FLOOR) {
        number = opened; /* no other number is free, so keep this one */
        os_syscall(SYS_fcntl, number, F_SETFD, FD_CLOEXEC);
    } else {
        os_syscall(SYS_close, opened);
    }
    if (number < 0)
        return (int)number;
    owners[slot] = fd;
    numbers[slot] = fd->number = (int)number;
    return 0;
}

long os_open_past_limit(long number, const long arguments[6])
{
    long opened = os_syscall_with(number, arguments);
    struct rlimit limit = {0};
    if (opened == -EMFILE && lift_limit(&limit)) {
        opened = os_syscall_with(number, arguments);
        restore_limit(&limit);
    }
    return opened;
}

int os_fd_open(struct os_fd *fd, int directory, const char *path, int flags, int mode)
{
    return os_fd_adopt(fd, os_open_past_limit(SYS_openat, (long[6]){directory, (long)path, flags | O_CLOEXEC, mode}));
}

void os_fd_close(struct os_fd *fd)
{
    if (!os_fd_is_open(fd))
        return;
    int slot = slot_of(fd->number);
    if (slot >= 0)
        numbers[slot] = 0;
    os_syscall(SYS_close, fd->number);
    fd->number = 0;
}

void os_fd_close_all(bool guard_stays)
{
    for (int slot = 0; slot < slots_used; slot++)
        if (numbers[slot] && !(guard_stays && owners[slot]->outlasts_management))
            os_fd_close(owners[slot]);
}

bool os_fd_is_ours(int number)
{
    return number >= LOWEST_FLOOR && slot_of(number) >= 0;
}

int os_fd_next_ours(unsigned from)
{
    int next = -1;
    for (int slot = 0; slot < slots_used; slot++) {
        int number = numbers[slot];
        if (number > 0 && (unsigned)number >= from && (next < 0 || number < next))
            next = number;
    }
    return next;
}

int os_fd_move_aside(int number)
{
    if (!os_fd_is_ours(number))
        return 0;
    long copy = duplicate_high(number);
    if (copy < 0)
        return (int)copy;
    int slot = slot_of(number);
    numbers[slot] = owners[slot]->number = (int)copy;
    os_syscall(SYS_close, number);
    return 0;
}

void os_fd_give_up(int number)
{
    if (!os_fd_is_ours(number))
        return;
    int slot = slot_of(number);
    owners[slot]->number = INT_MAX;
    numbers[slot] = 0;
}
