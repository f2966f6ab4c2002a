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
