/* Small objects, each on pages of its own, that can all be evicted at once; and children and threads to try them in. */
#pragma once

#include "tests/programs/scenario.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define ARENA_BYTES (8 * MEGABYTE)
#define COLD(type, ...) ((type *)cold_copy(&(type){__VA_ARGS__}, sizeof(type)))

static char *arena;
static size_t arena_used;

/* Holds fill(seed). */
static inline void *cold_bytes(size_t size, uint64_t seed)
{
    if (!arena)
        arena = map_pages(ARENA_BYTES);
    char *memory = arena + arena_used;
    arena_used += (size + PAGE - 1) / PAGE * PAGE;
    CHECK(arena_used <= ARENA_BYTES);
    fill(memory, size, seed);
    return memory;
}

static inline void *cold_copy(const void *bytes, size_t size)
{
    return memcpy(cold_bytes(size, 0), bytes, size);
}

static inline char *cold_text(const char *text)
{
    return cold_copy(text, strlen(text) + 1);
}

/* Evicts all of the above. */
static inline void chill(void)
{
    evict(arena, arena_used);
}

static inline int status_of(pid_t child)
{
    int status;
    CHECK(child > 0 && TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

/* Returns the child's exit status, or minus its signal. */
static inline int in_child(void (*work)(void))
{
    pid_t child = fork();
    if (child == 0) {
        work();
        _exit(0);
    }
    return status_of(child);
}

static inline pthread_t start_thread(void *(*work)(void *), void *argument)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, work, argument) == 0);
    return thread;
}

static inline void *join(pthread_t thread)
{
    void *result;
    CHECK(pthread_join(thread, &result) == 0);
    return result;
}

/* Waits until the thread whose id will appear in `tid` sleeps in that system call. */
static inline void await_call(const atomic_int *tid, long number)
{
    for (;; usleep(1000)) {
        char path[64], text[32] = "", *end;
        snprintf(path, sizeof path, "/proc/%d/syscall", *tid);
        int file = open(path, O_RDONLY);
        bool known = file >= 0 && read(file, text, sizeof text - 1) > 0;
        close(file);
        if (known && strtol(text, &end, 10) == number && end != text)
            return;
    }
}

static inline void handle(int number, void (*handler)(int, siginfo_t *, void *), int flags)
{
    CHECK(sigaction(number, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags}, NULL) == 0);
}

static inline void mask_signal(int how, int number)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    CHECK(pthread_sigmask(how, &set, NULL) == 0);
}

static inline bool is_blocked(int number)
{
    sigset_t set;
    CHECK(pthread_sigmask(SIG_BLOCK, NULL, &set) == 0);
    return sigismember(&set, number);
}
