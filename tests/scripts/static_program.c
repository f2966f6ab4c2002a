/* Linked statically. With the argument "state", it lists what it inherited of signals and descriptors. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
    if (argc < 2 || strcmp(argv[1], "state") != 0)
        return 0;
    sigset_t mask;
    sigprocmask(SIG_BLOCK, NULL, &mask);
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        if (sigaction(number, NULL, &action) == 0 && action.sa_handler == SIG_IGN)
            printf("ignored %d\n", number);
        if (sigismember(&mask, number) == 1)
            printf("blocked %d\n", number);
    }
    for (int number = 0; number < 1024; number++)
        if (fcntl(number, F_GETFD) >= 0)
            printf("open %d.\n", number);
    return 0;
}
