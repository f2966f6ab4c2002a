/* Usage: daemon _Fork|fork|clone|shared|stood-down
 * Leaves a child behind by a way that runs no fork handler. The child closes its output and waits on the FIFO `go`. */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static int linger(void *unused)
{
    (void)unused;
    char byte;
    close(STDOUT_FILENO);
    close(STDERR_FILENO);
    return read(open("go", O_RDONLY | O_CLOEXEC), &byte, 1) != 1;
}

static long split(const char *way)
{
    static char stack[64 << 10];
    if (strcmp(way, "fork") == 0)
        return syscall(SYS_fork);
    if (strcmp(way, "clone") == 0)
        return syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (strcmp(way, "shared") == 0)
        return clone(linger, stack + sizeof stack, CLONE_VM | SIGCHLD, NULL);
    if (strcmp(way, "stood-down") == 0)
        prctl(PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF, 0, 0, 0);
    return _Fork();
}

int main(int count, char **arguments)
{
    long child = count == 2 ? split(arguments[1]) : -1;
    if (child == 0)
        _exit(linger(NULL));
    return child < 0;
}
