/* Ways to end by a signal, after some pages have come back. The argument is the signal's number. */
#include "tests/programs/memory_scenario.h"

#include <poll.h>
#include <sched.h>

static int prepare(void)
{
    CHECK(stamped(cold_pages(16), 16, 0));
    int number = (int)strtol(scenario_argument, NULL, 10);
    struct sigaction action;
    CHECK(sigaction(number, NULL, &action) == 0 && action.sa_handler == SIG_DFL && !action.sa_flags);
    return number;
}

static void send_soon(int number)
{
    if (fork() == 0)
        _exit(usleep(20000) || kill(getppid(), number));
}

SCENARIO(raised)
{
    raise(prepare());
}

SCENARIO(crashed)
{
    prepare();
    *(volatile char *)mmap(NULL, PAGE, PROT_NONE, ANONYMOUS, -1, 0) = 0;
}

SCENARIO(while_computing)
{
    send_soon(prepare());
    for (volatile bool forever = true; forever;)
        continue;
}

SCENARIO(through_a_passing_mask)
{
    sigset_t all, none;
    sigfillset(&all);
    sigemptyset(&none);
    sigprocmask(SIG_BLOCK, &all, NULL);
    send_soon(prepare());
    sigsuspend(&none);
}

static void *kill_and_exit(void *number)
{
    CHECK(usleep(20000) == 0 && kill(getpid(), *(int *)number) == 0);
    CHECK(write(STDERR_FILENO, "alive", 5) == 5);
    _exit(1);
}

SCENARIO(before_the_sender_can_exit)
{
    int number = prepare();
    start_thread(kill_and_exit, &number);
    pause();
}

static void *exit_once_main_writes(void *main_thread)
{
    char path[64], text[32] = "";
    snprintf(path, sizeof path, "/proc/self/task/%d/syscall", getpid());
    CHECK(pthread_kill((pthread_t)main_thread, (int)strtol(scenario_argument, NULL, 10)) == 0);
    while (strtol(text, NULL, 10) != SYS_write) {
        int file = open(path, O_RDONLY);
        CHECK(usleep(1000) == 0 && read(file, text, sizeof text - 1) > 0 && close(file) == 0);
    }
    _exit(0);
}

/* After a refused io_uring_setup the last words include a warning. A full pipe holds that up. */
SCENARIO(with_an_exit_during_the_last_words)
{
    int number = prepare(), errors[2], status;
    char page[PAGE] = "";
    CHECK(pipe(errors) == 0 && fcntl(errors[1], F_SETPIPE_SZ, PAGE) == PAGE && write(errors[1], page, PAGE) == PAGE);
    pid_t child = fork();
    if (child == 0) {
        CHECK(dup2(errors[1], STDERR_FILENO) == STDERR_FILENO);
        execl("/proc/self/exe", "deaths", "race_with_the_last_words", scenario_argument, NULL);
    }
    CHECK(usleep(200000) == 0 && read(errors[0], page, PAGE) == PAGE && waitpid(child, &status, 0) == child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == number);
}

SCENARIO(race_with_the_last_words)
{
    syscall(SYS_io_uring_setup, 0, NULL);
    start_thread(exit_once_main_writes, (void *)pthread_self());
    pause();
}

static void raise_again(int number)
{
    signal(number, SIG_DFL);
    raise(number);
}

SCENARIO(after_its_own_handler)
{
    int number = prepare();
    signal(number, raise_again);
    raise(number);
}

/* The first process of a PID namespace neither dies of a signal that it is sent, nor is woken by it. */
SCENARIO(not_as_the_first_of_a_namespace)
{
    int number = prepare();
    if (unshare(CLONE_NEWUSER | CLONE_NEWPID) < 0)
        return;
    pid_t first = fork();
    if (first == 0) {
        send_soon(number);
        CHECK(poll(NULL, 0, 100) == 0 && raise(SIGSEGV) == 0);
        _exit(!stamped(cold_pages(16), 16, 0));
    }
    expect_success(first);
}
