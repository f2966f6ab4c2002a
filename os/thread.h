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
    char *stack;
    void (*run)(void *);
    void *argument;
};

int os_thread_start(struct os_thread *thread, void (*run)(void *), void *argument);
/* Returns once the kernel no longer counts it among the process's threads. */
void os_thread_join(struct os_thread *thread);
/* Marks the thread as not running. For the child of a fork, which inherits no threads. */
void os_thread_forget(struct os_thread *thread);
/* Gives the calling thread an empty descriptor table of its own, where the kernel can. The files that it opens then
 * take no number that the program may be counting on. */
void os_thread_leave_descriptors(void);

/* Those on which the calling thread may run. */
unsigned os_processor_count(void);

uint64_t os_nanoseconds(int clock);
void os_sleep(uint64_t nanoseconds);
/* Futexes, which may be in shared memory. With 0 nanoseconds, the wait has no timeout. */
void os_wait(atomic_uint *word, unsigned seen, uint64_t nanoseconds);
void os_wake(atomic_uint *word);
