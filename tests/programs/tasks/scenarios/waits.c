/* Waits of a process that has a child. memstretch breaks those off every 50 ms, and the program must not notice. */
#include "tests/programs/cold.h"

#define SEVERAL_BREAKS_MICROSECONDS 200000

static volatile sig_atomic_t handled[2], handled_count;
static int channel[2];

static void note(int number, siginfo_t *info, void *context)
{
    (void)info;
    (void)context;
    CHECK(handled_count < 2 && write(channel[1], "", 1) == 1);
    handled[handled_count++] = number;
}

/* Waits until the parent is in that state of /proc/PID/stat. */
static void await_parent(char state)
{
    char path[32], text[256] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", getppid());
    do {
        int file = open(path, O_RDONLY);
        CHECK(usleep(1000) == 0 && read(file, text, sizeof text - 1) > 0 && close(file) == 0);
    } while (strrchr(text, ')')[2] != state);
}

static void keep_out(int blocked)
{
    sigset_t mask;
    sigemptyset(&mask);
    sigaddset(&mask, blocked);
    handled_count = 0;
    handle(blocked, note, 0);
    handle(SIGUSR2, note, 0);
    pid_t child = fork();
    if (child == 0) {
        await_parent('S');
        usleep(SEVERAL_BREAKS_MICROSECONDS);
        _exit(kill(getppid(), blocked) || usleep(SEVERAL_BREAKS_MICROSECONDS) || kill(getppid(), SIGUSR2));
    }
    CHECK(sigsuspend(&mask) == -1 && errno == EINTR);
    CHECK(handled_count == 2 && handled[0] == SIGUSR2 && handled[1] == blocked && status_of(child) == 0);
}

SCENARIO(sigsuspend_keeps_its_mask)
{
    CHECK(pipe(channel) == 0);
    keep_out(SIGUSR1);
    keep_out(SIGSEGV);
}

/* The parent is stopped meanwhile, so that it meets the signal and the break at once. The child ends once the parent's
 * handler has run. */
static pid_t signal_at_a_break(int flags)
{
    handled_count = 0;
    handle(SIGUSR1, note, flags);
    CHECK(pipe(channel) == 0);
    pid_t child = fork();
    if (child)
        return child;
    await_parent('S');
    usleep(SEVERAL_BREAKS_MICROSECONDS);
    CHECK(kill(getppid(), SIGSTOP) == 0);
    await_parent('T');
    usleep(SEVERAL_BREAKS_MICROSECONDS);
    _exit(kill(getppid(), SIGUSR1) || kill(getppid(), SIGCONT) || read(channel[0], &(char){0}, 1) != 1);
}

SCENARIO(a_signal_at_a_break_interrupts)
{
    pid_t child = signal_at_a_break(0);
    CHECK(waitpid(child, NULL, 0) == -1 && errno == EINTR && status_of(child) == 0);
    child = signal_at_a_break(0);
    CHECK(waitid(P_PID, (id_t)child, NULL, WEXITED) == -1 && errno == EINTR && status_of(child) == 0);
    child = signal_at_a_break(0);
    CHECK(pause() == -1 && handled_count == 1 && status_of(child) == 0);
    child = signal_at_a_break(SA_RESTART);
    CHECK(waitpid(child, NULL, 0) == child && handled_count == 1);
}
