/* The program's registers as a signal handler sees them, the kernel's signal frames, and the few routines that need
 * assembly. All of it is specific to x86-64. */
#pragma once

#include "os/signal.h"
#include "os/sys.h"

#include <sys/ucontext.h>

/* The kernel's ucontext, which is the start of libc's. */
struct context {
    unsigned long flags;
    void *link;
    stack_t stack;
    mcontext_t machine;
    uint64_t mask;
};

/* The call did not happen, or the kernel wants it made again: deliver the signal, then repeat the instruction. */
#define CALL_AGAIN (-512L)

/* The kernel leaves the program's alignment checks on for a handler, and our code would not pass them. */
static inline void frame_enter(const struct context *context)
{
    enum {
        ALIGNMENT_CHECK = 0x40000
    };
    if (__builtin_expect(context->machine.gregs[REG_EFL] & ALIGNMENT_CHECK, 0))
        __asm__ volatile("lea -128(%%rsp), %%rsp; pushf; andl %0, (%%rsp); popf; lea 128(%%rsp), %%rsp"
                         :
                         : "i"(~ALIGNMENT_CHECK)
                         : "memory", "cc");
}

static inline uintptr_t context_stack_pointer(const struct context *context)
{
    return (uintptr_t)context->machine.gregs[REG_RSP];
}

static inline uintptr_t context_instruction_pointer(const struct context *context)
{
    return (uintptr_t)context->machine.gregs[REG_RIP];
}

static inline void context_set_stack_pointer(struct context *context, uintptr_t address)
{
    context->machine.gregs[REG_RSP] = (greg_t)address;
}

/* Whether the next two mean anything. gVisor does not say what kind of access a fault was. */
static inline bool context_tells_access(const struct context *context)
{
    enum {
        PAGE_FAULT = 14
    };
    return context->machine.gregs[REG_TRAPNO] == PAGE_FAULT;
}

static inline bool context_was_writing(const struct context *context)
{
    return context->machine.gregs[REG_ERR] & 2;
}

static inline bool context_was_fetching(const struct context *context)
{
    return context->machine.gregs[REG_ERR] & 16;
}

/* Returns the number of the trapped system call. */
static inline long context_read_call(const struct context *context, long arguments[6])
{
    static const int registers[6] = {REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9};
    for (int i = 0; i < 6; i++)
        arguments[i] = context->machine.gregs[registers[i]];
    return (int)context->machine.gregs[REG_RAX];
}

static inline void context_finish_call(struct context *context, long result)
{
    if (result == CALL_AGAIN)
        context->machine.gregs[REG_RIP] -= 2;
    else
        context->machine.gregs[REG_RAX] = result;
}

/* Makes a trapped call of the 32-bit ABI as it stands. False if it is not one. */
bool context_pass_foreign_call(struct context *context, const siginfo_t *info);

/* Copies a context, with its floating-point state, to just below `top`. */
struct context *context_copy(const struct context *context, void *top);

/* Where a frame for a handler starts when it is pushed on a stack at `top`. */
uintptr_t frame_address(const struct context *context, uintptr_t top, bool same_stack);
/* Pushes there what the kernel would, and makes `context` enter the handler. `mask` and `stack` are saved in it. */
bool frame_push(struct context *context, uintptr_t top, bool same_stack, const struct os_sigaction *action,
                const siginfo_t *info, uint64_t mask, stack_t stack);
/* The reverse, for rt_sigreturn. */
bool frame_pop(struct context *context, uint64_t *mask, stack_t *stack);

/* These four are for a handler that has interrupted our own code. This one makes a system call that has not begun, or
 * that the kernel would restart, return at once; the latter with EINTR unless `restart`. */
void frame_interrupt(struct context *context, bool restart);
bool frame_is_copying(const struct context *context);
/* Makes the copy return false. */
void frame_fail_copy(struct context *context);
/* Emulates the rdtsc of os_cycles in a thread that has disabled it with PR_SET_TSC. False for any other fault. */
bool frame_read_cycles(struct context *context, const siginfo_t *info);

/* The codecs read the stack protector's canary from the thread control block, which a program with no libc does not have.
 * If that was this fault, gives the thread a block of ours and returns true. */
bool frame_supply_thread_block(const struct context *context, const siginfo_t *info);
/* The address from which the kernel sees the system call of frame_call come. */
uintptr_t frame_call_address(void);

/* frame_x86_64.S */
/* Returns CALL_AGAIN if `*attention` is set at any moment before the kernel has finished. */
long frame_call(const volatile int *attention, long number, const long arguments[6]);
/* Copies bytes; false for a bad address. Evicted pages fault and are served as usual, so hold no lock. */
bool frame_copy(void *to, const void *from, size_t size);
/* Resumes the program, unless `*attention` is set before that: then calls `again` with `argument`, afresh. */
_Noreturn void frame_resume(const volatile int *attention, struct context *context, void (*again)(void *),
                            void *argument);
/* A clone whose child, on the stack that the arguments give it, calls `begin` with `argument`. */
long frame_clone(long number, const long arguments[6], void (*begin)(void *), void *argument);
void frame_restorer(void);
