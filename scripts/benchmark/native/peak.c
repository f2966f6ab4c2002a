/* Runs a command, and writes its exit status, its seconds and its peak RSS in KiB to a file.
 *
 *     peak REPORT COMMAND [ARGUMENT...]
 *
 * A child's peak includes the memory that it had between fork and exec. If Python started the command, no peak could be
 * lower than Python's size, so this small program starts it. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (argc < 3)
        errx(EXIT_FAILURE, "usage: peak REPORT COMMAND [ARGUMENT...]");
    prctl(PR_SET_CHILD_SUBREAPER, 1); /* adopt orphans, so that they still count in the sum of PSS */
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    pid_t child = fork();
    if (child == 0) {
        execvp(argv[2], argv + 2);
        err(127, "%s", argv[2]);
    }
    int status;
    struct rusage usage;
    if (child < 0 || wait4(child, &status, 0, &usage) < 0)
        err(EXIT_FAILURE, "cannot run %s", argv[2]);
    clock_gettime(CLOCK_MONOTONIC, &end);

    FILE *report = fopen(argv[1], "w");
    if (!report)
        err(EXIT_FAILURE, "%s", argv[1]);
    fprintf(report, "%d %.6f %ld\n", WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status),
            (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9, usage.ru_maxrss);
    if (fclose(report))
        err(EXIT_FAILURE, "%s", argv[1]);
    return EXIT_SUCCESS;
}
