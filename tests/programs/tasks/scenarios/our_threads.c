/* memstretch's threads step aside when the program counts its own, and then come back. The argument is the program to
 * run beside this one: a static one calls for a lookout, and any other for a steward. */
#include "tests/programs/cold.h"

#include <sched.h>
#include <spawn.h>
#include <sys/stat.h>

/* More than a place in libc traps before it is patched, and than our threads are restarted at once in a row. */
#define MANY 500

static int questions[2], answers[2];

static int count_threads(const char *path)
{
    struct stat tasks;
    CHECK(stat(path, &tasks) == 0);
    return (int)tasks.st_nlink - 2;
}

static int count_own_threads(void)
{
    return count_threads("/proc/self/task");
}

static void read_own_status(void)
{
    char text[4096] = "";
    int file = open("/proc/self/status", O_RDONLY);
    CHECK(read(file, text, sizeof text - 1) > 0 && close(file) == 0 && strstr(text, "Threads:\t1\n"));
}

/* A child counts our threads, since it is shown them all. */
static void start_witness(void)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/%d/task", getpid());
    CHECK(pipe2(questions, O_CLOEXEC) == 0 && pipe2(answers, O_CLOEXEC) == 0);
    if (fork())
        return;
    close(questions[1]);
    while (read(questions[0], &(char){0}, 1) == 1)
        CHECK(write(answers[1], &(bool){count_threads(path) > 1}, 1) == 1);
    _exit(0);
}

/* Makes only calls that can skip the guard. */
static bool has_our_thread(void)
{
    bool answer = false;
    CHECK(write(questions[1], "", 1) == 1 && read(answers[0], &answer, 1) == 1);
    return answer;
}

/* The neighbour ends with this process, which holds the other end of its input. */
static void start_neighbour(void)
{
    int input[2], output[2];
    pid_t child;
    posix_spawn_file_actions_t actions;
    CHECK(pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input[0], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output[1], STDOUT_FILENO);
    CHECK(posix_spawn(&child, scenario_argument, &actions, NULL, (char *[]){"neighbour", NULL}, environ) == 0);
    CHECK(has_our_thread());
}

SCENARIO(stay_hidden_from_detours)
{
    start_witness();
    for (int i = 0; i < MANY; i++) {
        count_own_threads();
        read_own_status();
    }
    start_neighbour();
    CHECK(count_own_threads() == 1);
    read_own_status();
}

SCENARIO(come_back)
{
    start_witness();
    fill(map_pages(16 * MEGABYTE), 16 * MEGABYTE, 1);
    start_neighbour();
    read_own_status();
    CHECK(has_our_thread());
    CHECK(unshare(CLONE_THREAD) == 0 && has_our_thread()); /* unshare fails in a process of several threads */
    for (int i = 0; i < MANY; i++)
        read_own_status();
    CHECK(count_own_threads() == 1 && has_our_thread());
}
