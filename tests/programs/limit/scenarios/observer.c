/* `observer watch LINE` runs a line of sh, and prints last the peak of the summed PSS of all that it starts, in bytes.
 */
#include "tests/programs/scenario.h"

#include <linux/kcmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define MOST_PROCESSES 256

/* Until it execs, the child of a vfork reports all its parent's memory as its own. */
static bool borrows_memory(int child, int parent)
{
    return syscall(SYS_kcmp, child, parent, KCMP_VM, 0, 0) == 0;
}

static size_t add_children(int pid, int *pids, size_t count)
{
    char path[64], text[2048] = "";
    snprintf(path, sizeof path, "/proc/%d/task/%d/children", pid, pid);
    FILE *file = fopen(path, "r");
    if (!file)
        return count;
    char *next = fgets(text, sizeof text, file);
    for (long child; next && count < MOST_PROCESSES && (child = strtol(next, &next, 10)) > 0;)
        if (!borrows_memory((int)child, pid))
            pids[count++] = (int)child;
    fclose(file);
    return count;
}

static size_t pss_bytes(int pid)
{
    char line[256];
    snprintf(line, sizeof line, "/proc/%d/smaps_rollup", pid);
    FILE *file = fopen(line, "r");
    size_t kib = 0;
    while (file && !kib && fgets(line, sizeof line, file))
        if (line[0] == 'P' && line[3] == ':')
            kib = strtoul(line + 4, NULL, 10);
    if (file)
        fclose(file);
    return kib * 1024;
}

/* Memory moves between processes while they are read, so each counts with the lesser of two readings. */
static size_t sum_of_descendants(void)
{
    int pids[MOST_PROCESSES];
    size_t first[MOST_PROCESSES], count = add_children(getpid(), pids, 0), sum = 0;
    for (size_t i = 0; i < count; i++)
        count = add_children(pids[i], pids, count);
    for (size_t i = 0; i < count; i++)
        first[i] = pss_bytes(pids[i]);
    for (size_t i = 0; i < count; i++) {
        size_t second = pss_bytes(pids[i]);
        sum += second < first[i] ? second : first[i];
    }
    return sum;
}

SCENARIO(watch)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    pid_t first = fork();
    if (first == 0) {
        execl("/bin/sh", "sh", "-c", scenario_argument, NULL);
        _exit(127);
    }
    size_t peak = 0;
    int status = 0, result = 0;
    for (pid_t ended; (ended = waitpid(-1, &status, WNOHANG)) >= 0; usleep(4000)) {
        size_t sum = sum_of_descendants();
        peak = sum > peak ? sum : peak;
        result = ended == first ? status : result;
    }
    printf("peak %zu\n", peak);
    CHECK(result == 0);
}
