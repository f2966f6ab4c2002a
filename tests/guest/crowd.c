/* A job, and a neighbour that takes memory from under it.
 *
 *     crowd process|tmpfs MIB COMMAND...    starts the command, and grows by MIB in its own memory or in a tmpfs file
 *     crowd job MIB                         such a command: it fills MIB, and goes on checking it
 *
 * They take turns over a socket, so the pace does not depend on the machine: the neighbour grows by a step, then the
 * job goes through a part of its data. The neighbour keeps its memory until the job has checked all of its own. */
#include "tests/random.h"

#include <err.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define MIB ((size_t)1 << 20)
#define STEP_BYTES MIB
#define WORDS_A_TURN (4 * MIB / sizeof(uint64_t))

static void *map(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        err(EXIT_FAILURE, "mmap");
    return memory;
}

/* Says that this side's turn is over, and waits for the next. */
static bool take_turns(int peer)
{
    char token = 0;
    return send(peer, &token, 1, MSG_NOSIGNAL) == 1 && read(peer, &token, 1) == 1;
}

/* A quarter of the words are random, so the job has a compressed cache to give up too. */
static uint64_t word_at(uint64_t index)
{
    return index % 4 ? index >> 9 : random_next(&index);
}

static void check(const volatile uint64_t *words, size_t count, size_t first, size_t length)
{
    for (size_t done = 0, i = first % count; done < length; done++, i = i + 1 < count ? i + 1 : 0)
        if (words[i] != word_at(i))
            errx(EXIT_FAILURE, "word %zu is wrong", i);
}

static int be_job(size_t size)
{
    size_t count = size / sizeof(uint64_t), turns = 0;
    uint64_t *words = map(size);
    for (size_t i = 0; i < count; i++)
        words[i] = word_at(i);
    while (take_turns(STDIN_FILENO))
        check(words, count, turns++ * WORDS_A_TURN, WORDS_A_TURN);
    check(words, count, 0, count);
    printf("checked after %zu turns\n", turns);
    return EXIT_SUCCESS;
}

static int be_neighbour(bool in_file, size_t size, char **command)
{
    int ends[2], status;
    char token, *memory = map(size);
    int file = open("/dev/shm", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    if (file < 0 || socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
        err(EXIT_FAILURE, "cannot set up");
    pid_t job = fork();
    if (job == 0) {
        dup2(ends[1], STDIN_FILENO);
        execvp(command[0], command);
        err(EXIT_FAILURE, "%s", command[0]);
    }
    close(ends[1]);
    madvise(memory, size, MADV_NOHUGEPAGE); /* a huge page is larger than a step */
    bool alive = job > 0 && read(ends[0], &token, 1) == 1;
    for (size_t grown = 0; alive && grown < size; grown += STEP_BYTES) {
        if (!in_file)
            memset(memory + grown, 1, STEP_BYTES);
        else if (write(file, memory, STEP_BYTES) != (ssize_t)STEP_BYTES)
            err(EXIT_FAILURE, "cannot grow the file");
        alive = take_turns(ends[0]);
    }
    close(ends[0]);
    if (job < 0 || waitpid(job, &status, 0) < 0)
        err(EXIT_FAILURE, "cannot run %s", command[0]);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int main(int argc, char **argv)
{
    size_t size = argc > 2 ? strtoul(argv[2], NULL, 10) * MIB : 0;
    if (size && argc == 3 && strcmp(argv[1], "job") == 0)
        return be_job(size);
    if (size && argc > 3 && (strcmp(argv[1], "process") == 0 || strcmp(argv[1], "tmpfs") == 0))
        return be_neighbour(strcmp(argv[1], "tmpfs") == 0, size, argv + 3);
    errx(EXIT_FAILURE, "usage: crowd process|tmpfs MIB COMMAND..., or crowd job MIB");
}
