/* What a sandbox checks of itself before it trusts its walls. */
#include "tests/programs/memory_scenario.h"

#include <dirent.h>
#include <sched.h>
#include <sys/stat.h>

static int count_entries(int proc, const char *path)
{
    DIR *directory = fdopendir(openat(proc, path, O_RDONLY | O_DIRECTORY));
    CHECK(directory);
    int count = 0;
    for (const struct dirent *entry; (entry = readdir(directory));)
        count += entry->d_name[0] != '.';
    closedir(directory);
    return count;
}

/* Seen by a child, since ours make way when the process looks for itself. */
static bool has_other_threads(void)
{
    int status;
    pid_t child = fork();
    if (child == 0) {
        char path[32];
        snprintf(path, sizeof path, "/proc/%d/task", getppid());
        _exit(count_entries(AT_FDCWD, path) > 1);
    }
    CHECK(waitpid(child, &status, 0) == child);
    return status != 0;
}

static void print_census(int proc)
{
    struct stat tasks;
    char text[4096] = "";
    press();
    CHECK(fstatat(proc, "self/task/", &tasks, 0) == 0);
    press();
    int status = openat(proc, "self/status", O_RDONLY);
    CHECK(read(status, text, sizeof text - 1) > 0 && close(status) == 0);
    press();
    printf("%lu links, %d tasks, %.10s, ", tasks.st_nlink, count_entries(proc, "self/task"), strstr(text, "Threads:"));
    printf("%d descriptors, %d\n", count_entries(proc, "self/fd"), count_entries(proc, "self/fdinfo/"));
}

/* A process that shares a tight limit has a thread of ours. The child keeps it company. */
static void keep_company(void)
{
    int channel[2];
    CHECK(pipe(channel) == 0);
    if (fork() == 0)
        _exit(close(channel[1]) || read(channel[0], &(char){0}, 1));
    press();
    CHECK(has_other_threads() == is_managed());
}

SCENARIO(finds_none_of_ours)
{
    char *memory = cold_pages(16);
    keep_company();
    print_census(open("/proc", O_RDONLY | O_DIRECTORY));
    CHECK(stamped(memory, 16, 0));
}

static int shut_in(void *unused)
{
    (void)unused;
    return chroot("/proc/self/fdinfo") || chdir("/");
}

/* As Chromium does it: a child that shares the root changes it to a directory that goes with that child. */
SCENARIO(finds_none_of_ours_without_proc)
{
    static char stack[16 * PAGE];
    int proc = open("/proc", O_RDONLY | O_DIRECTORY);
    char *memory = map_pages(16 * PAGE);
    stamp(memory, 16, 0);
    int root = open("/", O_PATH);
    bool is_shut_in = unshare(CLONE_NEWUSER) == 0;
    if (is_shut_in)
        expect_success(clone(shut_in, stack + sizeof stack, CLONE_VM | CLONE_VFORK | CLONE_FS | SIGCHLD, NULL));
    print_census(proc);
    CHECK(stamped(memory, 16, 0));
    CHECK(!is_shut_in || (fchdir(root) == 0 && chroot(".") == 0)); /* for the dump */
}
