/* Most threads spend their time asleep in system calls, where the kernel touches only their pinned pages. While all but
 * one are, that one can hold them there and treat the memory as if it were the only thread: it need not freeze a page
 * to read it, and can fill one in place. */
#pragma once

#include "allocator/pages/threads.h"

/* For a thread of the program, inside the gate. True if no other can run until solo_end. Never waits. */
bool solo_begin(void);
void solo_end(void);

/* These take no lock, and may run as the program's code. A thread is ready to sleep before it pins its pages, and
 * sleeps just before its call. A signal in between wakes it, so that it does not count as asleep with its pins gone. */
static inline void solo_get_ready(struct thread_record *thread)
{
    atomic_store_explicit(&thread->rest, REST_READY, memory_order_relaxed);
}

static inline void solo_sleep(struct thread_record *thread)
{
    unsigned ready = REST_READY;
    atomic_compare_exchange_strong(&thread->rest, &ready, REST_ASLEEP);
}

/* Comes before the thread touches any page that is not pinned. Waits while another thread is solo. */
void solo_wake(struct thread_record *thread);
