/* The table against the running kernel. Each argument gets a slot of an arena, placed so that what the table reports
 * ends on the last byte of a page. All else is then made inaccessible, and what is only read is made read-only. A range
 * that is one byte short, or in the wrong direction, makes the call fail. */
#include "os/sys.h"
#include "shim/footprint/footprint.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <linux/bpf.h>
#include <linux/capability.h>
#include <linux/fiemap.h>
#include <linux/filter.h>
#include <linux/fs.h>
#include <linux/futex.h>
#include <linux/keyctl.h>
#include <linux/perf_event.h>
#include <linux/seccomp.h>
#include <mqueue.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/msg.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define SLOTS 16
#define SLOT_BYTES (256 * KIB)

static _Alignas(4096) char arena[SLOTS * SLOT_BYTES];
static int protections[sizeof arena / PAGE_BYTES];
static size_t used;
static size_t offsets[SLOTS]; /* where each object starts in its slot */
static size_t ends[SLOTS];    /* where the reported ranges end */
static size_t withheld;       /* bytes taken off each range, to show that the check can fail */

static void *put(const void *bytes, size_t size)
{
    cr_assert_lt(used, SLOTS);
    char *object = arena + used * SLOT_BYTES + offsets[used];
    used++;
    memset(object, 0, PAGE_BYTES);
    return memcpy(object, bytes, size);
}

#define PUT(type, ...) put(&(type){__VA_ARGS__}, sizeof(type))
#define ADDRESS(object) ((uintptr_t)(object))
#define TEXT(text) put(text, strlen(text) + 1)
#define ZEROS put("", 0)
#define PARTS PUT(struct iovec[2], {ZEROS, 3}, {ZEROS, 7})
#define BRIEFLY PUT(struct timespec, 0, 1000)

static bool manages(struct footprint_visitor *self, uintptr_t address)
{
    (void)self;
    return address - (uintptr_t)arena < sizeof arena;
}

static bool peek(struct footprint_visitor *self, void *out, uintptr_t address, size_t size)
{
    return manages(self, address) && manages(self, address + size) && memcpy(out, (void *)address, size);
}

static void allow(struct footprint_visitor *self, uintptr_t address, size_t size, bool written)
{
    if (!manages(self, address))
        return;
    size_t start = address - (uintptr_t)arena;
    size -= withheld;
    cr_assert_lt(size, SLOT_BYTES - 2 * PAGE_BYTES);
    ends[start / SLOT_BYTES] = size_max(ends[start / SLOT_BYTES], start % SLOT_BYTES + size);
    for (size_t page = start / PAGE_BYTES; page * PAGE_BYTES < start + size; page++)
        protections[page] |= written ? PROT_READ | PROT_WRITE : PROT_READ;
}

static void survey(long number, const long arguments[6])
{
    memset(protections, 0, sizeof protections);
    memset(ends, 0, sizeof ends);
    footprint_visit(number, arguments, &(struct footprint_visitor){allow, peek, manages});
    used = 0;
}

static void measure(long number, const long arguments[6])
{
    survey(number, arguments);
    for (size_t i = 0; i < SLOTS; i++)
        offsets[i] = page_ceil(ends[i]) - ends[i];
}

static long call(long number, const long arguments[6])
{
    survey(number, arguments);
    memset(offsets, 0, sizeof offsets);
    cr_assert_eq(mprotect(arena, sizeof arena, PROT_NONE), 0);
    for (size_t page = 0; page < COUNT_OF(protections); page++)
        if (protections[page])
            mprotect(arena + page * PAGE_BYTES, PAGE_BYTES, protections[page]);
    long result =
        os_syscall(number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4], arguments[5]);
    if (mprotect(arena, sizeof arena, PROT_READ | PROT_WRITE))
        abort(); /* no assertion here: a cloned child comes this way too */
    return result;
}

/* By name, since older headers lack the newest numbers. */
static long number_of(const char *name)
{
    for (long number = 0; number < 1000; number++)
        if (footprint_name(number) && !strcmp(footprint_name(number), name))
            return number;
    cr_assert_fail("no row for %s", name);
    return -1;
}

/* Not cr_log_warn: a warning makes Criterion fail the whole run. */
static long judge(const char *name, int line, long result, bool as_expected)
{
    bool absent = result == -ENOSYS || result == -EPERM || result == -EACCES || result == -EOPNOTSUPP;
    if (absent && !as_expected)
        fprintf(stderr, "[SKIP] line %d: %s is not offered here: %s\n", line, name, strerror((int)-result));
    else
        cr_expect(as_expected, "line %d: %s returned %ld", line, name, result);
    return result;
}

static long succeeds(const char *name, int line, long result)
{
    return judge(name, line, result, result >= 0);
}

static long returns(const char *name, int line, long result, long expected)
{
    return judge(name, line, result, result == expected);
}

static long does_not_fault(const char *name, int line, long result)
{
    return judge(name, line, result, result != -EFAULT);
}

/* The arguments are evaluated twice: once to learn the ranges, and once in their final places. */
#define SIX(a, b, c, d, e, f, ...) ((long[6]){(long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f)})
#define CALL(name, ...)                                             \
    (measure(number_of(#name), SIX(__VA_ARGS__, 0, 0, 0, 0, 0, 0)), \
     call(number_of(#name), SIX(__VA_ARGS__, 0, 0, 0, 0, 0, 0)))
#define OK(name, ...) succeeds(#name, __LINE__, CALL(name, __VA_ARGS__))
#define GIVES(expected, name, ...) returns(#name, __LINE__, CALL(name, __VA_ARGS__), expected)
/* For what older kernels, or some file systems, refuse in their own ways. */
#define NO_FAULT(name, ...) does_not_fault(#name, __LINE__, CALL(name, __VA_ARGS__))

static char directory[] = "/tmp/memstretch-footprint-XXXXXX";
static int file;

static void enter_directory(void)
{
    cr_assert(mkdtemp(directory) && chdir(directory) == 0);
    file = open("file", O_RDWR | O_CREAT, 0600);
    cr_assert_eq(pwrite(file, arena, 2 * PAGE_BYTES, 0), 2 * PAGE_BYTES);
}

static void leave_directory(void)
{
    unlink("file");
    rmdir(directory);
}

/* Criterion runs no .fini for a skipped test. */
#define SKIP(reason)          \
    do {                      \
        leave_directory();    \
        cr_skip_test(reason); \
    } while (0)

TestSuite(footprint_kernel, .init = enter_directory, .fini = leave_directory);

Test(footprint_kernel, a_range_one_byte_short_is_caught)
{
    withheld = 1;
    cr_assert_eq(CALL(uname, ZEROS), -EFAULT);
    cr_assert_eq(CALL(chdir, TEXT(".")), -EFAULT);
    cr_assert_neq(CALL(pread64, file, ZEROS, 100, 0), 100);
}

Test(footprint_kernel, reading_and_writing)
{
    GIVES(5000, read, file, ZEROS, 5000);
    GIVES(5000, write, file, ZEROS, 5000);
    GIVES(9, pread64, file, ZEROS, 9, 0);
    GIVES(9, pwrite64, file, ZEROS, 9, 0);
    GIVES(10, writev, file, PARTS, 2);
    lseek(file, 0, SEEK_SET);
    GIVES(10, readv, file, PARTS, 2);
    GIVES(10, preadv, file, PARTS, 2);
    GIVES(10, pwritev, file, PARTS, 2);
    GIVES(10, preadv2, file, PARTS, 2);
    GIVES(10, pwritev2, file, PARTS, 2);
    GIVES(9, copy_file_range, file, PUT(off_t, 0), file, PUT(off_t, 100), 9);
    GIVES(99, getrandom, ZEROS, 99);
    OK(pipe, ZEROS);
    OK(pipe2, ZEROS);
    int pipes[2];
    cr_assert_eq(pipe(pipes), 0);
    GIVES(9, sendfile, pipes[1], file, ZEROS, 9);
    GIVES(9, splice, file, ZEROS, pipes[1], 0, 9);
    GIVES(10, vmsplice, pipes[0], PARTS, 2);
    GIVES(10, vmsplice, pipes[1], PARTS, 2);
    OK(cachestat, file, ZEROS, ZEROS);
    OK(mincore, arena, 10 * PAGE_BYTES + 1, ZEROS);

    aio_context_t context = 0;
    OK(io_setup, 1, ZEROS);
    if (os_syscall(SYS_io_setup, 2, &context) == 0) {
        GIVES(2, io_submit, context, 2,
              PUT(void *[2], PUT(struct iocb, .aio_fildes = file, .aio_buf = ADDRESS(ZEROS), .aio_nbytes = 9),
                  PUT(struct iocb, .aio_lio_opcode = IOCB_CMD_PREADV, .aio_fildes = file, .aio_buf = ADDRESS(PARTS),
                      .aio_nbytes = 2)));
        struct io_event event = {0};
        cr_assert_eq(os_syscall(SYS_io_getevents, context, 1, 1, &event), 1);
        cr_expect_eq(event.res, 9);
        GIVES(1, io_pgetevents, context, 1, 1, ZEROS, BRIEFLY, PUT(struct iovec, ZEROS, 8));
    }
}

Test(footprint_kernel, paths)
{
    const int here = AT_FDCWD;
    OK(open, TEXT("file"));
    OK(openat, here, TEXT("file"));
    OK(openat2, here, TEXT("file"), ZEROS, 24);
    OK(stat, TEXT("file"), ZEROS);
    OK(lstat, TEXT("file"), ZEROS);
    OK(fstat, file, ZEROS);
    OK(newfstatat, here, TEXT("file"), ZEROS);
    OK(statx, here, TEXT("file"), 0, 0xfff, ZEROS);
    OK(statfs, TEXT("file"), ZEROS);
    OK(fstatfs, file, ZEROS);
    OK(access, TEXT("file"));
    OK(faccessat, here, TEXT("file"));
    OK(faccessat2, here, TEXT("file"));
    OK(truncate, TEXT("file"), 1);
    OK(chmod, TEXT("file"), 0600);
    OK(fchmodat, here, TEXT("file"), 0600);
    OK(fchmodat2, here, TEXT("file"), 0600);
    OK(chown, TEXT("file"), -1, -1);
    OK(lchown, TEXT("file"), -1, -1);
    OK(fchownat, here, TEXT("file"), -1, -1);
    OK(utime, TEXT("file"), ZEROS);
    OK(utimes, TEXT("file"), ZEROS);
    OK(futimesat, here, TEXT("file"), ZEROS);
    OK(utimensat, here, TEXT("file"), ZEROS);
    OK(link, TEXT("file"), TEXT("a"));
    OK(rename, TEXT("a"), TEXT("b"));
    OK(renameat, here, TEXT("b"), here, TEXT("a"));
    OK(renameat2, here, TEXT("a"), here, TEXT("b"));
    OK(unlink, TEXT("b"));
    OK(symlink, TEXT("file"), TEXT("a"));
    GIVES(4, readlink, TEXT("a"), ZEROS, 4);
    GIVES(4, readlinkat, here, TEXT("a"), ZEROS, 4);
    OK(unlinkat, here, TEXT("a"));
    OK(mkdir, TEXT("a"), 0700);
    OK(rmdir, TEXT("a"));
    GIVES(-EEXIST, mkdirat, here, TEXT("file"));
    GIVES(-EEXIST, mknodat, here, TEXT("file"));
    GIVES(-EEXIST, linkat, here, TEXT("file"), here, TEXT("file"));
    GIVES(-EEXIST, symlinkat, TEXT("a"), here, TEXT("file"));
    GIVES(-ENOENT, mount, TEXT("none"), TEXT("missing"), TEXT("none"), 0, ZEROS);
    OK(chdir, TEXT("."));
    OK(getcwd, ZEROS, 100);
    OK(memfd_create, TEXT("name"));
    long watcher = os_syscall(SYS_inotify_init);
    OK(inotify_add_watch, watcher, TEXT("file"), 1);
    int listing = open(".", O_RDONLY);
    GIVES(24, getdents, listing, ZEROS, 24);
    GIVES(24, getdents64, listing, ZEROS, 24);
    NO_FAULT(name_to_handle_at, here, TEXT("file"), PUT(unsigned, MAX_HANDLE_SZ), ZEROS);
    NO_FAULT(file_getattr, here, TEXT("file"), ZEROS, 24);
    OK(listmount, PUT(uint64_t[3], 24, UINT64_MAX), ZEROS, 1);
    NO_FAULT(statmount, PUT(uint64_t[3], 24, (uint64_t)1 << 40), ZEROS, 512);
}

Test(footprint_kernel, extended_attributes)
{
    if (OK(setxattr, TEXT("file"), TEXT("user.a"), ZEROS, 9) < 0)
        SKIP("/tmp keeps no extended attributes");
    OK(lsetxattr, TEXT("file"), TEXT("user.a"), ZEROS, 9);
    OK(fsetxattr, file, TEXT("user.a"), ZEROS, 9);
    OK(setxattrat, AT_FDCWD, TEXT("file"), 0, TEXT("user.a"), PUT(struct iovec, ZEROS, 9), 16);
    GIVES(9, getxattr, TEXT("file"), TEXT("user.a"), ZEROS, 9);
    GIVES(9, lgetxattr, TEXT("file"), TEXT("user.a"), ZEROS, 9);
    GIVES(9, fgetxattr, file, TEXT("user.a"), ZEROS, 9);
    GIVES(9, getxattrat, AT_FDCWD, TEXT("file"), 0, TEXT("user.a"), PUT(struct iovec, ZEROS, 9), 16);
    long size = OK(flistxattr, file);
    OK(listxattr, TEXT("file"), ZEROS, size);
    OK(flistxattr, file, ZEROS, size);
    OK(listxattrat, AT_FDCWD, TEXT("file"), 0, ZEROS, size);
    OK(removexattr, TEXT("file"), TEXT("user.a"));
    GIVES(-ENODATA, fremovexattr, file, TEXT("user.a"));
    GIVES(-ENODATA, removexattrat, AT_FDCWD, TEXT("file"), 0, TEXT("user.a"));
}

Test(footprint_kernel, fcntl_and_ioctl)
{
    const int commands[] = {F_GETLK, F_SETLK, F_SETLKW, F_OFD_GETLK, F_OFD_SETLK, F_GETOWN_EX, F_SETOWN_EX};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        NO_FAULT(fcntl, file, commands[i], ZEROS);
    NO_FAULT(fcntl, file, F_GET_RW_HINT, ZEROS);
    NO_FAULT(fcntl, file, F_SET_RW_HINT, ZEROS);

    const unsigned on_files[] = {FIONREAD,        FIONBIO,           FIOASYNC,          FIOQSIZE,         FIGETBSZ,
                                 FS_IOC_GETFLAGS, FS_IOC_GETVERSION, FS_IOC_FSGETXATTR, FS_IOC_GETFSLABEL};
    for (size_t i = 0; i < COUNT_OF(on_files); i++)
        NO_FAULT(ioctl, file, on_files[i], ZEROS);
    NO_FAULT(ioctl, file, FS_IOC_FIEMAP, PUT(struct fiemap, .fm_length = MIB, .fm_extent_count = 1));

    int terminal = posix_openpt(O_RDWR | O_NOCTTY);
    cr_assert_geq(terminal, 0);
    const unsigned on_terminals[] = {TCGETS,     TCSETS,     TCSETSW,  TCSETSF,   TCGETA,       TCSETA,
                                     TIOCGWINSZ, TIOCGPGRP,  TIOCOUTQ, TIOCGETD,  TIOCPKT,      TIOCGPTN,
                                     TIOCSWINSZ, TIOCSPTLCK, TIOCGPKT, TIOCGEXCL, TIOCGSOFTCAR, TIOCGLCKTRMIOS};
    for (size_t i = 0; i < COUNT_OF(on_terminals); i++)
        OK(ioctl, terminal, on_terminals[i], ZEROS);

    int inet = socket(AF_INET, SOCK_DGRAM, 0);
    const unsigned on_interfaces[] = {SIOCGIFFLAGS, SIOCGIFMTU, SIOCGIFINDEX, SIOCGIFHWADDR, SIOCGIFTXQLEN, SIOCGIFMAP};
    for (size_t i = 0; i < COUNT_OF(on_interfaces); i++)
        OK(ioctl, inet, on_interfaces[i], TEXT("lo"));
    OK(ioctl, inet, SIOCGIFNAME, PUT(struct ifreq, .ifr_ifindex = 1));
    OK(ioctl, inet, SIOCGIFCONF, PUT(struct ifconf, sizeof(struct ifreq), {ZEROS}));
    const uint32_t get_link = 10; /* not in the table, and behind a pointer: the guess must find it */
    OK(ioctl, inet, 0x8946 /* SIOCETHTOOL */, PUT(struct ifreq, .ifr_name = "lo", .ifr_data = PUT(uint32_t, get_link)));
}

#define FIELDS(name) name, sizeof(struct sockaddr_in), PARTS, 2, NULL, 0, 0
#define ALLOW_ALL(verdict) PUT(struct sock_fprog, 1, PUT(struct sock_filter, BPF_RET | BPF_K, 0, 0, verdict))

Test(footprint_kernel, sockets)
{
    struct sockaddr_in self = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof self;
    int udp = socket(AF_INET, SOCK_DGRAM, 0);
    cr_assert_eq(CALL(bind, udp, put(&self, size), size), 0);
    cr_assert_eq(getsockname(udp, (struct sockaddr *)&self, &size), 0);
    cr_assert_eq(setsockopt(udp, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){10, 0}, sizeof(struct timeval)), 0);
    OK(setsockopt, udp, IPPROTO_IP, IP_PKTINFO, PUT(int, 1), 4);
    OK(setsockopt, udp, SOL_SOCKET, SO_ATTACH_FILTER, ALLOW_ALL(0xffff), sizeof(struct sock_fprog));
    OK(getsockopt, udp, SOL_SOCKET, SO_GET_FILTER, ZEROS, PUT(int, 1));
    OK(getsockopt, udp, SOL_SOCKET, SO_RCVTIMEO, ZEROS, PUT(int, 16));
    GIVES(9, sendto, udp, ZEROS, 9, 0, put(&self, size), size);
    GIVES(9, recvfrom, udp, ZEROS, 9, 0, ZEROS, PUT(int, 16));
    GIVES(10, sendmsg, udp, PUT(struct msghdr, put(&self, size), size, PARTS, 2, NULL, 0, 0));
    GIVES(10, recvmsg, udp, PUT(struct msghdr, ZEROS, size, PARTS, 2, ZEROS, CMSG_LEN(sizeof(struct in_pktinfo)), 0));
    GIVES(2, sendmmsg, udp, PUT(struct mmsghdr[2], {{FIELDS(put(&self, size))}, 0}, {{FIELDS(put(&self, size))}, 0}),
          2);
    GIVES(2, recvmmsg, udp, PUT(struct mmsghdr[2], {{FIELDS(ZEROS)}, 0}, {{FIELDS(ZEROS)}, 0}), 2, 0,
          PUT(struct timespec, 100, 0));
    OK(connect, udp, put(&self, size), size);
    OK(getsockname, udp, ZEROS, PUT(int, 128));
    OK(getpeername, udp, ZEROS, PUT(int, 128));
    OK(socketpair, AF_UNIX, SOCK_STREAM, 0, ZEROS);

    int listener = socket(AF_INET, SOCK_STREAM, 0);
    self.sin_port = 0;
    cr_assert(!bind(listener, (struct sockaddr *)&self, size) && !listen(listener, 1));
    cr_assert_eq(getsockname(listener, (struct sockaddr *)&self, &size), 0);
    cr_assert_eq(connect(socket(AF_INET, SOCK_STREAM, 0), (struct sockaddr *)&self, size), 0);
    OK(accept4, listener, ZEROS, PUT(int, 128));
    OK(getsockopt, listener, IPPROTO_TCP, TCP_INFO, ZEROS, PUT(int, 100));
}

Test(footprint_kernel, waiting)
{
    int ready = (int)os_syscall(SYS_eventfd, 1);
    cr_assert_eq(dup2(ready, 64), 64);
    GIVES(2, poll, PUT(struct pollfd[2], {ready, POLLIN, 0}, {ready, POLLIN, 0}), 2);
    GIVES(1, ppoll, PUT(struct pollfd, ready, POLLIN, 0), 1, BRIEFLY, ZEROS, 8);
    GIVES(1, select, 65, PUT(long[2], 0, 1), ZEROS, ZEROS, BRIEFLY);
    GIVES(1, pselect6, 65, PUT(long[2], 0, 1), ZEROS, ZEROS, BRIEFLY, PUT(struct iovec, ZEROS, 8));
    int epoll = epoll_create1(0);
    OK(epoll_ctl, epoll, EPOLL_CTL_ADD, ready, PUT(struct epoll_event, .events = EPOLLIN));
    OK(epoll_ctl, epoll, EPOLL_CTL_ADD, 64, PUT(struct epoll_event, .events = EPOLLIN));
    GIVES(2, epoll_wait, epoll, ZEROS, 2);
    GIVES(2, epoll_pwait, epoll, ZEROS, 2, 0, ZEROS, 8);
    GIVES(2, epoll_pwait2, epoll, ZEROS, 2, BRIEFLY, ZEROS, 8);
    OK(nanosleep, BRIEFLY, ZEROS);
    OK(clock_nanosleep, CLOCK_MONOTONIC, 0, BRIEFLY, ZEROS);
}

Test(footprint_kernel, futexes)
{
    const int any = (int)FUTEX_BITSET_MATCH_ANY;
    for (int scope = 0; scope <= FUTEX_PRIVATE_FLAG; scope += FUTEX_PRIVATE_FLAG) {
        GIVES(-ETIMEDOUT, futex, ZEROS, FUTEX_WAIT | scope, 0, BRIEFLY);
        GIVES(-ETIMEDOUT, futex, ZEROS, FUTEX_WAIT_BITSET | scope, 0, BRIEFLY, 0, any);
        GIVES(-ETIMEDOUT, futex, ZEROS, FUTEX_WAIT_REQUEUE_PI | scope, 0, BRIEFLY, ZEROS);
        OK(futex, ZEROS, FUTEX_WAKE | scope, 1);
        OK(futex, ZEROS, FUTEX_WAKE_BITSET | scope, 1, 0, 0, any);
        OK(futex, ZEROS, FUTEX_REQUEUE | scope, 1, 1, ZEROS);
        OK(futex, ZEROS, FUTEX_CMP_REQUEUE | scope, 1, 1, ZEROS);
        OK(futex, ZEROS, FUTEX_CMP_REQUEUE_PI | scope, 1, 1, ZEROS);
        OK(futex, ZEROS, FUTEX_WAKE_OP | scope, 1, 1, ZEROS);
        OK(futex, ZEROS, FUTEX_LOCK_PI | scope, 0, BRIEFLY);
        OK(futex, ZEROS, FUTEX_TRYLOCK_PI | scope);
        OK(futex, PUT(int, gettid()), FUTEX_UNLOCK_PI | scope);
        const uint64_t flags = 2 | scope; /* a word of 32 bits */
        GIVES(-ETIMEDOUT, futex_waitv, PUT(uint64_t[6], 0, ADDRESS(ZEROS), flags, 0, ADDRESS(ZEROS), flags), 2, 0,
              BRIEFLY, CLOCK_MONOTONIC);
        GIVES(-ETIMEDOUT, futex_wait, ZEROS, 0, 1, flags, BRIEFLY, CLOCK_MONOTONIC);
        OK(futex_wake, ZEROS, 1, 1, flags);
        OK(futex_requeue, PUT(uint64_t[6], 0, ADDRESS(ZEROS), flags, 0, ADDRESS(ZEROS), flags), 0, 1, 1);
        NO_FAULT(futex_wake, PUT(int[2], 0, -1), 1, 1, flags | 4); /* with a node to fill in */
    }
}

Test(footprint_kernel, signals_and_clocks)
{
    const uint64_t user_signal = (uint64_t)1 << (SIGUSR1 - 1);
    OK(rt_sigaction, SIGUSR2, ZEROS, ZEROS, 8);
    OK(rt_sigprocmask, SIG_BLOCK, PUT(uint64_t, user_signal), ZEROS, 8);
    OK(rt_tgsigqueueinfo, getpid(), gettid(), SIGUSR1, PUT(siginfo_t, .si_code = SI_QUEUE));
    OK(rt_sigpending, ZEROS, 8);
    GIVES(SIGUSR1, rt_sigtimedwait, PUT(uint64_t, user_signal), ZEROS, BRIEFLY, 8);
    OK(rt_sigqueueinfo, getpid(), 0, PUT(siginfo_t, .si_code = SI_QUEUE));
    OK(sigaltstack, 0, ZEROS);
    OK(signalfd4, -1, ZEROS, 8);
    OK(time, ZEROS);
    OK(times, ZEROS);
    OK(gettimeofday, ZEROS, ZEROS);
    OK(clock_gettime, CLOCK_MONOTONIC, ZEROS);
    OK(clock_getres, CLOCK_MONOTONIC, ZEROS);
    OK(adjtimex, ZEROS); /* no mode bit: a query */
    OK(getitimer, ITIMER_VIRTUAL, ZEROS);
    OK(setitimer, ITIMER_VIRTUAL, ZEROS, ZEROS);
    OK(timer_create, CLOCK_MONOTONIC, PUT(struct sigevent, .sigev_notify = SIGEV_NONE), ZEROS);
    int timer = 0;
    cr_assert_eq(os_syscall(SYS_timer_create, CLOCK_MONOTONIC, NULL, &timer), 0);
    OK(timer_settime, timer, 0, ZEROS, ZEROS);
    OK(timer_gettime, timer, ZEROS);
    long descriptor = os_syscall(SYS_timerfd_create, CLOCK_MONOTONIC);
    OK(timerfd_settime, descriptor, 0, ZEROS, ZEROS);
    OK(timerfd_gettime, descriptor, ZEROS);
}

Test(footprint_kernel, the_process_itself)
{
    OK(uname, ZEROS);
    OK(sysinfo, ZEROS);
    OK(getrusage, RUSAGE_SELF, ZEROS);
    OK(getrlimit, RLIMIT_CORE, ZEROS);
    OK(setrlimit, RLIMIT_CORE, ZEROS);
    OK(prlimit64, 0, RLIMIT_CORE, ZEROS, ZEROS);
    OK(getresuid, ZEROS, ZEROS, ZEROS);
    OK(getresgid, ZEROS, ZEROS, ZEROS);
    OK(getgroups, getgroups(0, NULL), ZEROS);
    OK(capget, PUT(int[2], _LINUX_CAPABILITY_VERSION_3), ZEROS);
    OK(getcpu, ZEROS, ZEROS);
    long mask_size = OK(sched_getaffinity, 0, 1024, ZEROS);
    OK(sched_getaffinity, 0, mask_size, ZEROS);
    GIVES(-EINVAL, sched_setaffinity, 0, 8, ZEROS);
    OK(sched_getparam, 0, ZEROS);
    OK(sched_setparam, 0, ZEROS);
    OK(sched_getattr, 0, ZEROS, 48);
    OK(sched_setattr, 0, PUT(int[5], 56, 0, 0, 0, getpriority(PRIO_PROCESS, 0)));
    OK(sched_rr_get_interval, 0, ZEROS);
    OK(get_robust_list, 0, ZEROS, ZEROS);
    OK(get_mempolicy, ZEROS, ZEROS, 1024);
    OK(set_mempolicy, 0, ZEROS, 1024);
    OK(move_pages, 0, 2, ZEROS, 0, ZEROS);
    OK(prctl, PR_SET_NAME, TEXT("a name that is too long"));
    OK(prctl, PR_GET_NAME, ZEROS);
    OK(prctl, PR_GET_PDEATHSIG, ZEROS);
    OK(prctl, PR_GET_CHILD_SUBREAPER, ZEROS);
    NO_FAULT(prctl, PR_GET_TID_ADDRESS, ZEROS);
    NO_FAULT(prctl, 0x41555856 /* PR_GET_AUXV */, ZEROS, 64);
    OK(arch_prctl, 0x1003 /* ARCH_GET_FS */, ZEROS);
    NO_FAULT(arch_prctl, 0x1021 /* ARCH_GET_XCOMP_SUPP */, ZEROS);
    GIVES(10, process_vm_readv, getpid(), PARTS, 2, PARTS, 2);
    GIVES(10, process_vm_writev, getpid(), PARTS, 2, PARTS, 2);
    OK(lsm_list_modules, ZEROS, PUT(int, 256));
    NO_FAULT(lsm_get_self_attr, 100, ZEROS, PUT(int, 256));
    NO_FAULT(perf_event_open, PUT(int[2], PERF_TYPE_SOFTWARE, PERF_ATTR_SIZE_VER5), 0, -1, -1);
    OK(prctl, PR_SET_NO_NEW_PRIVS, 1);
    OK(seccomp, SECCOMP_GET_NOTIF_SIZES, 0, ZEROS);
    OK(seccomp, SECCOMP_GET_ACTION_AVAIL, 0, PUT(int, SECCOMP_RET_ALLOW));
    OK(seccomp, SECCOMP_SET_MODE_FILTER, 0, ALLOW_ALL(SECCOMP_RET_ALLOW));
    OK(prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, ALLOW_ALL(SECCOMP_RET_ALLOW));
}

Test(footprint_kernel, children)
{
    /* The kernel copies the lists before it finds that the file is no program. */
    cr_assert(!fchmod(file, 0700) && !close(file));
    GIVES(-ENOEXEC, execve, TEXT("file"), PUT(void *[3], TEXT("a"), TEXT("bc")), PUT(void *[2], TEXT("D=e")));
    GIVES(-ENOEXEC, execveat, AT_FDCWD, TEXT("file"), PUT(void *[2], TEXT("a")), PUT(void *[2], TEXT("D=e")));

    const uint64_t want_pidfd = 0x1000;
    long child = CALL(clone3, PUT(uint64_t[8], want_pidfd, ADDRESS(ZEROS), 0, 0, SIGCHLD), 64);
    if (child == 0)
        _exit(0);
    if (succeeds("clone3", __LINE__, child) > 0)
        OK(waitid, P_PID, child, ZEROS, WEXITED, ZEROS);

    child = CALL(clone, want_pidfd | SIGCHLD, 0, ZEROS);
    if (child == 0) {
        os_syscall(SYS_ptrace, PTRACE_TRACEME);
        os_syscall(SYS_kill, os_syscall(SYS_getpid), SIGSTOP);
        _exit(0);
    }
    cr_assert_gt(child, 0);
    GIVES(child, wait4, child, ZEROS, WUNTRACED, ZEROS);
    if (ptrace(PTRACE_SETOPTIONS, child, 0, 0) == 0) {
        OK(ptrace, PTRACE_PEEKDATA, child, &file, ZEROS);
        OK(ptrace, PTRACE_GETREGS, child, 0, ZEROS);
        OK(ptrace, PTRACE_GETFPREGS, child, 0, ZEROS);
        OK(ptrace, PTRACE_GETSIGINFO, child, 0, ZEROS);
        OK(ptrace, PTRACE_GETEVENTMSG, child, 0, ZEROS);
        OK(ptrace, PTRACE_GETREGSET, child, 1, PUT(struct iovec, ZEROS, 64));
        OK(ptrace, PTRACE_GETSIGMASK, child, 8, ZEROS);
        OK(ptrace, PTRACE_SETSIGMASK, child, 8, ZEROS);
        OK(ptrace, PTRACE_GET_SYSCALL_INFO, child, 24, ZEROS);
    } else {
        fprintf(stderr, "[SKIP] ptrace: a child cannot be traced here\n");
    }
    kill((pid_t)child, SIGKILL);
    GIVES(child, wait4, child, ZEROS, 0, ZEROS);
}

Test(footprint_kernel, system_v_and_message_queues)
{
    long set = OK(semget, IPC_PRIVATE, 3, 0600);
    OK(semop, set, PUT(struct sembuf[2], {0, 1, 0}, {1, 1, 0}), 2);
    OK(semtimedop, set, PUT(struct sembuf, 0, 1, 0), 1, BRIEFLY);
    const int commands[] = {IPC_STAT, IPC_INFO, SEM_INFO, GETALL, SETALL, IPC_RMID};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        OK(semctl, set, 0, commands[i], ZEROS);

    long queue = OK(msgget, IPC_PRIVATE, 0600);
    OK(msgsnd, queue, PUT(long, 1), 9);
    GIVES(9, msgrcv, queue, ZEROS, 9, 0, IPC_NOWAIT);
    OK(msgctl, queue, IPC_STAT, ZEROS);
    OK(msgctl, queue, IPC_INFO, ZEROS);
    OK(msgctl, queue, IPC_RMID);

    long segment = OK(shmget, IPC_PRIVATE, 1, 0600);
    OK(shmctl, segment, IPC_STAT, ZEROS);
    OK(shmctl, segment, IPC_INFO, ZEROS);
    OK(shmctl, segment, IPC_RMID);

    const char *name = strrchr(directory, '/') + 1;
    queue = OK(mq_open, TEXT(name), O_RDWR | O_CREAT, 0600, PUT(struct mq_attr, .mq_maxmsg = 1, .mq_msgsize = 9));
    OK(mq_unlink, TEXT(name));
    OK(mq_timedsend, queue, ZEROS, 9, 0, BRIEFLY);
    GIVES(9, mq_timedreceive, queue, ZEROS, 9, ZEROS, BRIEFLY);
    OK(mq_getsetattr, queue, ZEROS, ZEROS);
    OK(mq_notify, queue, PUT(struct sigevent, .sigev_notify = SIGEV_NONE));
}

Test(footprint_kernel, keys)
{
    long key = OK(add_key, TEXT("user"), TEXT("footprint"), ZEROS, 9, KEY_SPEC_THREAD_KEYRING);
    if (key < 0)
        SKIP("keys are not offered here");
    GIVES(key, keyctl, KEYCTL_SEARCH, KEY_SPEC_THREAD_KEYRING, TEXT("user"), TEXT("footprint"));
    GIVES(key, request_key, TEXT("user"), TEXT("footprint"));
    OK(keyctl, KEYCTL_UPDATE, key, ZEROS, 11);
    GIVES(11, keyctl, KEYCTL_READ, key, ZEROS, 11);
    long size = OK(keyctl, KEYCTL_DESCRIBE, key);
    OK(keyctl, KEYCTL_DESCRIBE, key, ZEROS, size);
    OK(keyctl, KEYCTL_CAPABILITIES, ZEROS, 9);
}

Test(footprint_kernel, bpf)
{
    const size_t size = sizeof(union bpf_attr);
    long map = OK(bpf, BPF_MAP_CREATE, PUT(uint32_t[4], BPF_MAP_TYPE_ARRAY, 4, 5000, 1), size);
    if (map < 0)
        SKIP("bpf is not offered here");
    OK(bpf, BPF_MAP_UPDATE_ELEM, PUT(uint64_t[3], map, ADDRESS(ZEROS), ADDRESS(ZEROS)), size);
    OK(bpf, BPF_MAP_LOOKUP_ELEM, PUT(uint64_t[3], map, ADDRESS(ZEROS), ADDRESS(ZEROS)), size);
    OK(bpf, BPF_PROG_LOAD,
       PUT(union bpf_attr, .prog_type = BPF_PROG_TYPE_SOCKET_FILTER, .insn_cnt = 2,
           .insns = ADDRESS(PUT(struct bpf_insn[2], {.code = BPF_ALU64 | BPF_MOV}, {.code = BPF_JMP | BPF_EXIT})),
           .license = ADDRESS(TEXT("MIT")), .log_level = 1, .log_size = 4096, .log_buf = ADDRESS(ZEROS)),
       size);
}
