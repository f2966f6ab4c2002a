/* libc's hot calls, which skip the guard's trap when their buffer is open. */
#include "tests/programs/scenarios/cold.h"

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
