/* What the scenarios about mappings share. */
#pragma once

#include "tests/programs/scenario.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define READ_WRITE (PROT_READ | PROT_WRITE)
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)

/* Page i gets the seed `first + i`, so any part can be checked, wherever it has moved. */
static inline void stamp(char *memory, size_t pages, uint64_t first)
{
    for (size_t i = 0; i < pages; i++)
        fill(memory + i * PAGE, PAGE, first + i);
}

static inline bool stamped(const char *memory, size_t pages, uint64_t first)
{
    for (size_t i = 0; i < pages; i++)
        if (!holds(memory + i * PAGE, PAGE, first + i))
            return false;
    return true;
}

static inline bool is_zero(const char *memory, size_t size)
{
    return !size || (!memory[0] && memcmp(memory, memory + 1, size - 1) == 0);
}

/* Stamped from 0, and evicted. */
static inline char *cold_pages(size_t pages)
{
    char *memory = map_pages(pages * PAGE);
    stamp(memory, pages, 0);
    evict(memory, pages * PAGE);
    return memory;
}

static inline void expect_success(pid_t child)
{
    int status;
    CHECK(child > 0);
    while (waitpid(child, &status, 0) < 0)
        CHECK(errno == EINTR);
    CHECK(status == 0);
}

static inline pthread_t start_thread(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, run, argument) == 0);
    return thread;
}

static inline sigjmp_buf *touch_escape(void)
{
    static _Thread_local sigjmp_buf escape;
    return &escape;
}

static inline void leave_touch(int number)
{
    siglongjmp(*touch_escape(), number); // NOLINT(bugprone-signal-handler,cert-sig30-c): the fault is synchronous
}

/* The signal that a read, or a write of the same byte, raises; 0 for none. */
static inline int touch(volatile char *at, bool writing)
{
    struct sigaction action = {.sa_handler = leave_touch}, segv, bus;
    sigaction(SIGSEGV, &action, &segv);
    sigaction(SIGBUS, &action, &bus);
    int number = sigsetjmp(*touch_escape(), 1);
    if (!number) {
        char byte = *at;
        if (writing)
            *at = byte;
    }
    sigaction(SIGSEGV, &segv, NULL);
    sigaction(SIGBUS, &bus, NULL);
    return number;
}
