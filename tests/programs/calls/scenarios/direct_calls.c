/* libc's hot calls, which skip the guard's trap when their buffer is open. */
#include "tests/programs/cold.h"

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
    for (size_t round = 0; round < ROUNDS; round++) {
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

/* The kernel shows the stack pointer of the call that reads this file. A call that has trapped is made from a stack of
 * the library's, far from the program's. */
static bool was_made_in_place(const char *report)
{
    const char *field = report;
    for (int skipped = 0; skipped < 7; skipped++) { /* the number and six arguments */
        field = strchr(field + 1, ' ');
        CHECK(field);
    }
    return (uintptr_t)__builtin_frame_address(0) - strtoul(field, NULL, 16) + 4 * PAGE < 8 * PAGE;
}

static bool preadv_skips_the_trap(int fd)
{
    char report[256] = "";
    CHECK(preadv(fd, &(struct iovec){report, sizeof report - 1}, 1, 0) > 0);
    return was_made_in_place(report);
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
