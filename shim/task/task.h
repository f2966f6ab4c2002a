/* What the shim keeps for each thread, and for each child that shares the memory. A task sits at the top of its own
 * signal stack, which is how a handler finds it: thread-local storage may be evicted, or not be libc's at all. */
#pragma once

#include "adaptive/pacing.h"
#include "allocator/pages/threads.h"
#include "os/lock.h"
#include "shim/task/frame.h"

#include <sys/resource.h>
#include <sys/uio.h>

/* Holds three signal frames of the largest kind (AMX, 11 KiB each), and the fault path under them. */
#define TASK_STACK_BYTES (128 * KIB)
#define OWNED_SIGNAL_COUNT 3
/* The part of the thread control block that holds the stack protector's canary. */
#define THREAD_BLOCK_BYTES 64

enum task_state {
    TASK_FREE,
    TASK_RUNNING,
    TASK_EXITING, /* the kernel may still use its stack and its pins */
};

/* What has happened to a direct call (direct_calls.c) since it pinned its buffer. */
enum direct_call {
    DIRECT_UNDISTURBED,
    DIRECT_DISTURBED, /* by a signal that the program did not see */
    DIRECT_HANDLED,
};

struct signal_actions {
    struct os_lock lock;
    struct os_sigaction of[OS_SIGNALS + 1];
};

struct task_signals {
    volatile int attention; /* a signal came while our code was running */
    volatile bool deferred; /* an ordinary one, in `info`; the others are blocked until it is delivered */
    atomic_ullong waiting;  /* owned signals that were sent and not yet delivered */
    uint64_t blocked;       /* the owned signals that the program believes it has blocked */
    bool interrupted_wait;  /* sigsuspend or the like has just failed with EINTR under `wait_mask` */
    uint64_t wait_mask;
    atomic_ullong awaited; /* the signals for which it is in sigtimedwait */
    stack_t stack;         /* the program's own alternate stack */
    struct signal_actions *actions;
    siginfo_t info, owned_info[OWNED_SIGNAL_COUNT];
};

struct task {
    struct task *next; /* of all that were ever made: none is unmapped, so the list can be read without a lock */
    _Atomic enum task_state state;
    atomic_int tid;
    bool in_process;          /* a thread, as against a child that shares the memory */
    bool has_own_descriptors; /* a table of them, apart from the process's */
    bool borrowed;            /* the child of a vfork, which its parent clears away */
    atomic_bool in_call;      /* in a system call that may wait */
    bool resets_handlers;     /* CLONE_CLEAR_SIGHAND, until it has begun */
    struct context *context;  /* the program's registers, while our code runs */
    volatile int direct_call;
    long last_call; /* the number of the one before the present */
    uintptr_t robust_list;
    void *scratch; /* outlives an exec by a child that shares the memory */
    size_t scratch_bytes;
    struct rlimit own_stack_limit; /* as shown, if it is not in_process */
    struct pace pace;
    struct task_signals signals;
    struct thread_record record;
    struct signal_actions own_actions;
    _Alignas(16) struct context last_context; /* a copy off our stack, with which standing down resumes */
    /* Enough for an exec, which may follow a limit on addresses that forbids any new mapping. */
    _Alignas(16) char first_scratch[64 * KIB];
};

static inline struct task *task_of(const struct context *context)
{
    return (struct task *)((char *)context->stack.ss_sp + context->stack.ss_size);
}

static inline stack_t task_stack(struct task *task)
{
    return (stack_t){.ss_sp = (char *)task - TASK_STACK_BYTES, .ss_size = TASK_STACK_BYTES};
}
