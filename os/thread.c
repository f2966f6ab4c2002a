#include "os/thread.h"

#include "os/memory.h"
#include "os/signal.h"
#include "os/sys.h"

#include <limits.h>
#include <linux/close_range.h>
#include <linux/futex.h>
#include <linux/prctl.h>
#include <linux/sched.h>
#include <time.h>

#define STACK_BYTES (128 * KIB)
/* The size of a stand-in for libc's thread control block. The codec libraries read the stack protector's canary from
 * that block, so our threads need one. */
#define BLOCK_BYTES 256
#define BILLION 1000000000

static void begin(void *argument)
{
    struct os_thread *thread = argument;
    os_syscall(SYS_prctl, PR_SET_TSC, PR_TSC_ENABLE); /* the program may have forbidden os_cycles */
    if (thread->empties_table)
        os_syscall(SYS_close_range, 0, UINT_MAX, CLOSE_RANGE_UNSHARE);
    thread->run(thread->argument);
    os_syscall(SYS_exit, 0);
}

static int start(struct os_thread *thread, void (*run)(void *), void *argument, bool copies_table)
{
    if (!thread->stack)
        thread->stack = os_map(STACK_BYTES);
    if (!thread->stack)
        return -ENOMEM;
    thread->run = run;
    thread->argument = argument;
    char *block = thread->stack + STACK_BYTES - BLOCK_BYTES;
    long flags = CLONE_VM | CLONE_FS | (copies_table ? 0 : CLONE_FILES) | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM |
                 CLONE_SETTLS | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID;
    uint64_t mask = os_signal_mask(SIG_SETMASK, OS_ALL_SIGNALS);
    long tid = os_clone(flags, block, &thread->tid, block, begin, thread);
    os_signal_mask(SIG_SETMASK, mask);
    thread->last_tid = tid < 0 ? 0 : (int)tid;
    return tid < 0 ? (int)tid : 0;
}

int os_thread_start(struct os_thread *thread, void (*run)(void *), void *argument)
{
    thread->empties_table = false;
    return start(thread, run, argument, false);
}

int os_thread_start_apart(struct os_thread *thread, void (*run)(void *), void *argument)
{
    /* No descriptor has this number. */
    thread->empties_table = os_syscall(SYS_close_range, UINT_MAX, UINT_MAX, 0) == 0;
    return start(thread, run, argument, !thread->empties_table);
}

void os_thread_join(struct os_thread *thread)
{
    for (int tid; (tid = thread->tid);)
        os_wait((atomic_uint *)&thread->tid, (unsigned)tid, 0);
    while (thread->last_tid && os_syscall(SYS_tgkill, os_syscall(SYS_getpid), thread->last_tid, 0) == 0)
        os_sleep(BILLION / 50000);
    thread->last_tid = 0;
}

void os_thread_forget(struct os_thread *thread)
{
    thread->tid = thread->last_tid = 0;
}

unsigned os_processor_count(void)
{
    uint64_t allowed[128] = {0}; /* the most that Linux can be built for */
    unsigned count = 0;
    os_syscall(SYS_sched_getaffinity, 0, sizeof allowed, allowed);
    for (size_t i = 0; i < COUNT_OF(allowed); i++)
        count += (unsigned)__builtin_popcountll(allowed[i]);
    return count ? count : 1;
}

uint64_t os_nanoseconds(int clock)
{
    struct timespec now = {0};
    os_syscall(SYS_clock_gettime, clock, &now);
    return (uint64_t)now.tv_sec * BILLION + (uint64_t)now.tv_nsec;
}

static struct timespec duration(uint64_t nanoseconds)
{
    return (struct timespec){(time_t)(nanoseconds / BILLION), (long)(nanoseconds % BILLION)};
}

void os_sleep(uint64_t nanoseconds)
{
    struct timespec time = duration(nanoseconds);
    os_syscall(SYS_nanosleep, &time, NULL);
}

void os_wait(atomic_uint *word, unsigned seen, uint64_t nanoseconds)
{
    struct timespec time = duration(nanoseconds);
    os_syscall(SYS_futex, word, FUTEX_WAIT, seen, nanoseconds ? &time : NULL);
}

void os_wake(atomic_uint *word)
{
    os_syscall(SYS_futex, word, FUTEX_WAKE, INT_MAX);
}
