/* libc's hot calls, which skip the guard's trap when their buffer is open. */
#include "tests/programs/cold.h"

#include <limits.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/uio.h>

#define ROUNDS 20000

static int ends[2];
static atomic_bool done;

static int on_alarm(void (*handler)(int))
{
    return sigaction(SIGALRM, &(struct sigaction){.sa_handler = handler, .sa_flags = SA_RESTART}, NULL);
}

static void *keep_evicting(void *unused)
{
    while (!done)
        press();
    return unused;
}

/* Makes a direct call of its own, which takes over the thread's pins. */
static void echo(int number)
{
    int saved_errno = errno;
    static char byte;
    CHECK(number == SIGALRM && write(ends[1], &byte, 0) == 0);
    errno = saved_errno;
}

SCENARIO(amid_signals_and_eviction)
{
    char *buffers = map_pages(2048 * PAGE);
    pthread_t thread;
    CHECK(pipe(ends) == 0 && on_alarm(echo) == 0);
    mask_signal(SIG_BLOCK, SIGALRM);
    CHECK(pthread_create(&thread, NULL, keep_evicting, NULL) == 0);
    mask_signal(SIG_UNBLOCK, SIGALRM);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL) == 0);
    for (size_t round = 0; round < ROUNDS / 3; round++) {
        char *from = buffers + round * 5 % 1023 * PAGE + PAGE / 2, *to = from + 1024 * PAGE;
        fill(from, PAGE, round);
        CHECK(write(ends[1], from, PAGE) == PAGE && read(ends[0], to, PAGE) == PAGE && holds(to, PAGE, round));
    }
    done = true;
    CHECK(pthread_join(thread, NULL) == 0);
}

static char *awaited;

static void evict_the_buffer(int number)
{
    echo(number);
    evict(awaited, PAGE);
    CHECK(write(ends[1], "late", 4) == 4);
}

SCENARIO(restarted_after_its_buffer_has_gone)
{
    awaited = cold_bytes(PAGE, 1);
    CHECK(pipe(ends) == 0 && on_alarm(evict_the_buffer) == 0);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 50000}}, NULL) == 0);
    CHECK(read(ends[0], awaited, PAGE) == 4 && memcmp(awaited, "late", 4) == 0);
}

static char *late_path;

static void turn_tight(int number)
{
    (void)number;
    press();
    evict(late_path, PAGE);
    evict(awaited, PAGE);
    CHECK(write(ends[1], "late", 4) == 4);
}

/* These places in libc are patched to skip the trap, until memory gets short in the middle of one of them. */
SCENARIO(detours_close_when_memory_gets_short)
{
    char *pages = map_pages(2 * PAGE);
    late_path = memcpy(pages, "/", 2);
    awaited = pages + PAGE;
    struct iovec vector = {awaited, 4};
    CHECK(pipe(ends) == 0 && on_alarm(turn_tight) == 0);
    for (int fd = 100; fd < 1000; fd++) {
        CHECK(access(late_path, R_OK) == 0 && fchdir(fd) < 0 && errno == EBADF);
        CHECK(write(ends[1], "soon", 4) == 4 && readv(ends[0], &vector, 1) == 4);
    }
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 50000}}, NULL) == 0);
    CHECK(readv(ends[0], &vector, 1) == 4 && memcmp(awaited, "late", 4) == 0 && access(late_path, R_OK) == 0);
}

static void run_short_of_memory(void)
{
    char *page = cold_bytes(PAGE, 1);
    press();
    chill();
    CHECK(holds(page, PAGE, 1));
}

/* The report is a thread's /proc/TID/syscall, which shows the stack pointer of its call. A call that has trapped is
 * made from a stack of the library's, far from the program's frame. */
static bool was_made_near(const void *frame, const char *report)
{
    const char *field = report;
    for (int skipped = 0; skipped < 7; skipped++) { /* the number and six arguments */
        field = strchr(field + 1, ' ');
        CHECK(field);
    }
    return (uintptr_t)frame - strtoul(field, NULL, 16) + 4 * PAGE < 8 * PAGE;
}

static bool preadv_skips_the_trap(int fd)
{
    char report[256] = "";
    CHECK(preadv(fd, &(struct iovec){report, sizeof report - 1}, 1, 0) > 0);
    return was_made_near(__builtin_frame_address(0), report);
}

/* preadv can be cancelled, so from glibc 2.41 it has no place of its own. */
SCENARIO(hot_calls_skip_the_trap_while_roomy)
{
    int fd = open("/proc/self/syscall", O_RDONLY), skipped = 0;
    CHECK(fd >= 0 && preadv_skips_the_trap(fd) == !is_managed());
    for (int round = 0; round < 1000; round++)
        skipped += preadv_skips_the_trap(fd);
    CHECK(skipped > 900);
    run_short_of_memory();
    CHECK(preadv_skips_the_trap(fd) == !is_managed());
}

static bool pread64_skips_the_trap(int fd, char *page)
{
    ssize_t length = pread64(fd, page, PAGE - 1, 0);
    CHECK(length > 0);
    page[length] = '\0';
    return was_made_near(__builtin_frame_address(0), page);
}

/* The detours are closed by then, as preadv shows, so only a direct call can skip the trap. */
SCENARIO(an_open_buffer_skips_the_trap_while_tight)
{
    int fd = open("/proc/self/syscall", O_RDONLY), skipped = 0;
    char *page = cold_bytes(PAGE, 1);
    run_short_of_memory();
    CHECK(fd >= 0 && preadv_skips_the_trap(fd) == !is_managed());
    CHECK(pread64_skips_the_trap(fd, page) == !is_managed()); /* the page was evicted */
    for (int round = 0; round < 1000; round++)
        skipped += pread64_skips_the_trap(fd, page);
    CHECK(skipped > 900);
}

SCENARIO(streams_skip_the_trap_while_tight)
{
    FILE *stream = fopen("/proc/self/syscall", "r");
    int skipped = 0;
    CHECK(stream);
    run_short_of_memory();
    for (int round = 0; round < 1000; round++) {
        char report[256];
        CHECK(fflush(stream) == 0 && fseek(stream, 0, SEEK_SET) == 0 && fgets(report, sizeof report, stream));
        skipped += was_made_near(__builtin_frame_address(0), report);
    }
    CHECK(skipped > 900);
}

SCENARIO(streams_keep_their_offsets_and_errors)
{
    char *block = cold_bytes(3 * PAGE, 1), *copy = cold_bytes(3 * PAGE, 2);
    FILE *file = fopen("blocks", "w+"), *full = fopen("/dev/full", "w"), *folder = fopen(".", "r");
    CHECK(file && full && folder && fseek(file, 0, SEEK_SET) == 0);
    run_short_of_memory();
    for (long round = 0; round < 6; round++) {
        if (round % 2)
            chill();
        CHECK(fwrite(block, PAGE, 3, file) == 3 && ftell(file) == (round + 1) * 3 * (long)PAGE);
        CHECK(fseek(file, -3 * (long)PAGE, SEEK_CUR) == 0 && fread(copy, PAGE, 3, file) == 3);
        CHECK(holds(copy, 3 * PAGE, 1) && fgetc(file) == EOF && !ferror(file));
    }
    CHECK(fseek(file, -1, SEEK_SET) < 0 && errno == EINVAL);
    CHECK(fputc('x', full) == 'x' && fflush(full) == EOF && errno == ENOSPC && ferror(full));
    CHECK(fgetc(folder) == EOF && errno == EISDIR && ferror(folder));
}

struct waiter {
    long number;
    atomic_int tid;
    void *_Atomic frame;
    int socket, epoll;
    struct pollfd polled;
    struct epoll_event buffer;
};

/* Nothing comes from the socket, and nothing more fits in it. */
static void *wait_in_call(void *argument)
{
    struct waiter *waiter = argument;
    waiter->frame = __builtin_frame_address(0);
    waiter->tid = gettid();
    long result = waiter->number == SYS_read       ? read(waiter->socket, &waiter->buffer, 1)
                  : waiter->number == SYS_write    ? write(waiter->socket, &waiter->buffer, 1)
                  : waiter->number == SYS_recvfrom ? recv(waiter->socket, &waiter->buffer, 1, 0)
                  : waiter->number == SYS_sendto   ? send(waiter->socket, &waiter->buffer, 1, 0)
                  : waiter->number == SYS_poll     ? poll(&waiter->polled, 1, -1)
                                                   : epoll_wait(waiter->epoll, &waiter->buffer, 1, -1);
    CHECK(result == LONG_MIN); /* it should have waited until it was cancelled */
    return NULL;
}

/* The buffers are on the main stack, which is always open. */
static bool waits_in_place(long number, int socket, int epoll)
{
    struct waiter waiter = {.number = number, .socket = socket, .epoll = epoll, .polled = {socket, POLLIN, 0}};
    pthread_t thread = start_thread(wait_in_call, &waiter);
    await_call(&waiter.tid, number);
    char path[64], report[256] = "";
    snprintf(path, sizeof path, "/proc/%d/syscall", waiter.tid);
    int fd = open(path, O_RDONLY);
    CHECK(read(fd, report, sizeof report - 1) > 0 && close(fd) == 0);
    CHECK(pthread_cancel(thread) == 0 && join(thread) == PTHREAD_CANCELED);
    return was_made_near(waiter.frame, report);
}

SCENARIO(calls_that_wait_skip_the_trap_while_tight)
{
    int epoll = epoll_create1(0);
    CHECK(epoll >= 0 && socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    while (send(ends[0], "", 1, MSG_DONTWAIT) == 1)
        ;
    run_short_of_memory();
    CHECK(waits_in_place(SYS_read, ends[0], epoll));
    CHECK(waits_in_place(SYS_write, ends[0], epoll));
    CHECK(waits_in_place(SYS_recvfrom, ends[0], epoll));
    CHECK(waits_in_place(SYS_sendto, ends[0], epoll));
    CHECK(waits_in_place(SYS_poll, ends[0], epoll));
    CHECK(waits_in_place(SYS_epoll_wait, ends[0], epoll));
}

/* All of these share a place from glibc 2.41. Only the guard knows of a pending SIGSEGV. */
SCENARIO(detours_leave_the_guard_its_calls)
{
    sigset_t awaited_signals;
    sigemptyset(&awaited_signals);
    sigaddset(&awaited_signals, SIGSEGV);
    mask_signal(SIG_BLOCK, SIGSEGV);
    for (int fd = 100; fd < 1100; fd++) {
        CHECK(fdatasync(fd) < 0 && errno == EBADF && close(fd) < 0 && errno == EBADF);
        CHECK(raise(SIGSEGV) == 0 && sigtimedwait(&awaited_signals, NULL, &(struct timespec){0}) == SIGSEGV);
    }
    run_short_of_memory();
}

static void do_nothing(int number)
{
    (void)number;
}

/* A signal at any point of a stub must neither lose the call nor repeat it. */
SCENARIO(detours_amid_signals)
{
    CHECK(pipe2(ends, O_NONBLOCK) == 0 && on_alarm(do_nothing) == 0);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 100}, {0, 100}}, NULL) == 0);
    for (int round = 0; round < 10 * ROUNDS; round++) {
        int got[2];
        CHECK(writev(ends[1], &(struct iovec){&round, sizeof round}, 1) == sizeof round);
        CHECK(readv(ends[0], &(struct iovec){got, sizeof got}, 1) == sizeof round && got[0] == round);
    }
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL) == 0);
    run_short_of_memory();
}
