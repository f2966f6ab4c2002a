/* Several processes under one limit, which is JOB_LIMIT. */
#include "tests/programs/scenario.h"

#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define JOB_LIMIT (64 * MEGABYTE)
#define MOST_OF_IT (JOB_LIMIT * 5 / 8)

static char *filled(size_t size, uint64_t seed)
{
    char *memory = map_pages(size);
    fill(memory, size, seed);
    return memory;
}

static void await(pid_t child)
{
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static pid_t spawn(char *scenario, char **environment)
{
    pid_t child;
    CHECK(posix_spawn(&child, "/proc/self/exe", NULL, NULL, (char *[]){"job", scenario, NULL}, environment) == 0);
    return child;
}

SCENARIO(work)
{
    char *memory = filled(MOST_OF_IT, 1);
    for (int pass = 0; pass < 3; pass++)
        CHECK(holds(memory, MOST_OF_IT, 1));
}

/* Passes only once nearly all of its memory fits at the same time. */
SCENARIO(need_most)
{
    char *memory = filled(MOST_OF_IT, 2);
    for (int pass = 0; resident_pages(memory, MOST_OF_IT) < MOST_OF_IT / PAGE * 9 / 10; pass++)
        CHECK(pass < 300 && holds(memory, MOST_OF_IT, 2));
}

SCENARIO(workers)
{
    pid_t children[4];
    for (int i = 0; i < 4; i++)
        children[i] = spawn("work", environ);
    for (int i = 0; i < 4; i++)
        await(children[i]);
}

SCENARIO(sleeper_gives_way)
{
    char *memory = filled(MOST_OF_IT, 3);
    await(spawn("need_most", environ));
    CHECK(resident_pages(memory, MOST_OF_IT) < MOST_OF_IT / PAGE / 2);
    CHECK(holds(memory, MOST_OF_IT, 3));
}

SCENARIO(detach_and_work)
{
    closefrom(0);
    CHECK(setsid() > 0);
    execve("/proc/self/exe", (char *[]){"job", "work", NULL}, NULL);
    CHECK(false);
}

SCENARIO(detached_workers)
{
    pid_t first = spawn("detach_and_work", NULL), second = spawn("detach_and_work", NULL);
    scenario_work();
    await(first);
    await(second);
}

static void fork_four(char *memory, bool writing)
{
    pid_t children[4];
    for (int i = 0; i < 4; i++) {
        if ((children[i] = fork()) != 0)
            continue;
        if (writing)
            fill(memory, MOST_OF_IT, 10 + i);
        for (int pass = 0; pass < 3; pass++)
            CHECK(holds(memory, MOST_OF_IT, writing ? 10 + i : 4));
        exit(0);
    }
    for (int i = 0; i < 4; i++)
        await(children[i]);
    CHECK(holds(memory, MOST_OF_IT, 4));
}

SCENARIO(forked_readers)
{
    fork_four(filled(MOST_OF_IT, 4), false);
}

SCENARIO(forked_writers)
{
    fork_four(filled(MOST_OF_IT, 4), true);
}

SCENARIO(hold_and_stop)
{
    filled(MOST_OF_IT, 5);
    raise(SIGSTOP);
}

static pid_t stopped_holder(void)
{
    pid_t child = spawn("hold_and_stop", environ);
    CHECK(waitpid(child, NULL, WUNTRACED) == child);
    return child;
}

SCENARIO(stopped_member)
{
    pid_t child = stopped_holder();
    scenario_work();
    CHECK(kill(child, SIGCONT) == 0);
    await(child);
}

/* The victims are not reaped, and most die in the middle of something. */
SCENARIO(killed_members)
{
    CHECK(kill(stopped_holder(), SIGKILL) == 0);
    for (int i = 0; i < 12; i++) {
        pid_t child = spawn("workers_without_end", environ);
        usleep(1000 * i * i);
        CHECK(kill(child, SIGKILL) == 0);
    }
    scenario_need_most();
}

SCENARIO(workers_without_end)
{
    for (;;)
        filled(MOST_OF_IT / 4, 6);
}

SCENARIO(shared_memory)
{
    char *shared = mmap(NULL, JOB_LIMIT / 2, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(shared != MAP_FAILED);
    fill(shared, JOB_LIMIT / 2, 7);
    pid_t child = fork();
    CHECK(holds(shared, JOB_LIMIT / 2, 7));
    scenario_work();
    if (child)
        await(child);
}

/* The argument starts a static program that holds half the limit until its input ends. */
SCENARIO(unmanaged_child)
{
    char ready[1];
    FILE *holder = popen(scenario_argument, "w"); /* NOLINT(cert-env33-c) */
    FILE *sign = fopen("ready", "r");
    CHECK(holder && sign && fread(ready, 1, sizeof ready, sign) == 1);
    scenario_work();
    CHECK(pclose(holder) == 0);
}

/* A process is not shown memstretch's threads, so a child does the looking. */
static bool has_further_thread(void)
{
    char path[32];
    struct stat tasks;
    snprintf(path, sizeof path, "/proc/%d/task", getpid());
    pid_t child = fork();
    if (child == 0)
        _exit(stat(path, &tasks) == 0 && tasks.st_nlink > 3);
    int status;
    return waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 1;
}

static int linger(void *unused)
{
    (void)unused;
    return usleep(100000);
}

SCENARIO(slow_vfork)
{
    char *memory = filled(MOST_OF_IT, 9);
    await(clone(linger, map_pages(MEGABYTE) + MEGABYTE, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL));
    await(spawn("work", environ));
    CHECK(holds(memory, MOST_OF_IT, 9));
}

SCENARIO(steward_steps_aside)
{
    char *memory = filled(MOST_OF_IT, 8);
    await(spawn("work", environ));
    CHECK(has_further_thread());
    CHECK(unshare(CLONE_THREAD) == 0); /* fails in a process of several threads */
    await(spawn("need_most", environ));
    CHECK(holds(memory, MOST_OF_IT, 8));
    syscall(SYS_exit, 0);
}
