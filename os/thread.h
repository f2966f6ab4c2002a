/* Threads of memstretch's own, which libc does not know. They start with every signal blocked, are not under the
 * syscall guard, and may use only os/ and what is built on it. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* Zeroed memory is a thread that is not running. Its stack is kept for the next start. */
struct os_thread {
    atomic_int tid; /* cleared by the kernel as it ends */
    int last_tid;
    bool empties_table;
    char *stack;
    void (*run)(void *);
    void *argument;
};

int os_thread_start(struct os_thread *thread, void (*run)(void *), void *argument);
/* The same, with a descriptor table of its own. The files that it opens then take no number that the program may be
 * counting on. Before Linux 5.9 the table is a copy and not empty, so the thread should end soon. */
int os_thread_start_apart(struct os_thread *thread, void (*run)(void *), void *argument);
/* Returns once the kernel no longer counts it among the process's threads. */
void os_thread_join(struct os_thread *thread);
/* Marks the thread as not running. For the child of a fork, which inherits no threads. */
void os_thread_forget(struct os_thread *thread);

/* Those on which the calling thread may run. */
unsigned os_processor_count(void);

uint64_t os_nanoseconds(int clock);
void os_sleep(uint64_t nanoseconds);
/* Futexes, which may be in shared memory. With 0 nanoseconds, the wait has no timeout. */
void os_wait(atomic_uint *word, unsigned seen, uint64_t nanoseconds);
void os_wake(atomic_uint *word);
