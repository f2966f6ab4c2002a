/* The program's registers as a signal handler sees them, the kernel's signal frames, and the few routines that need
 * assembly. The machine's header defines struct context and its accessors, and its sources the functions below. */
#pragma once

#include "os/signal.h"
#include "os/sys.h"

/* The call did not happen, or the kernel wants it made again: deliver the signal, then repeat the instruction. */
#define CALL_AGAIN (-512L)

#include MACHINE_FRAME_HEADER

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

/* The codecs read the stack protector's canary from the thread control block, which a program with no libc does not
 * have. If that was this fault, gives the thread a block of ours and returns true. */
bool frame_supply_thread_block(const struct context *context, const siginfo_t *info);
/* The address from which the kernel sees the system call of frame_call come. */
uintptr_t frame_call_address(void);

/* In assembly. */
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
