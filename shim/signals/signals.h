/* Delivers signals to the program. One that comes while our code is running waits until that has finished; then we push
 * the frame that the kernel would have, so the program's handlers never run inside ours, and may jump, throw or switch
 * stacks freely. */
#pragma once

#include "shim/signals/actions.h"

/* A poke is a signal that only makes a thread pass through our code. It cannot be SIGSYS: the kernel drops a signal if
 * one of the same number is pending. A dropped fault just happens again, but a dropped trap would skip its system
 * call. */
#define POKE_SIGNAL SIGBUS
#define STACK_AUTODISARM (1U << 31)

static inline siginfo_t *signals_owned_info(struct task *task, int number)
{
    return &task->signals.owned_info[number == SIGSEGV ? 0 : number == SIGBUS ? 1 : 2];
}

/* The mask that the program believes it has. */
static inline uint64_t signals_mask(const struct task *task)
{
    return task->context->mask | task->signals.blocked;
}

/* Takes effect when the program resumes. Call signals_hold first. */
static inline void signals_set_mask(struct task *task, uint64_t mask)
{
    task->context->mask = mask & ~(OWNED_SIGNALS | UNBLOCKABLE_SIGNALS);
    task->signals.blocked = mask & OWNED_SIGNALS;
}

bool signals_on_stack(const stack_t *stack, uintptr_t address);
/* Blocks ordinary signals until the program resumes. False if one has already been deferred. */
bool signals_hold(struct task *task);
/* Keeps a signal for later, and gets the task's attention. */
void signals_defer(struct task *task, const siginfo_t *info);
/* Whether the program would have had EINTR too. */
bool signals_concern_program(struct task *task);
/* The signal that the program will get when it resumes, or 0. Drops those that it ignores and clears `attention`, so
 * that after a 0 the caller can go on waiting. */
int signals_next_due(struct task *task);
/* Delivers as the kernel does a fault: fatally, if it is blocked or ignored. */
void signals_force(struct task *task, const siginfo_t *info);
/* Delivers those that were deferred and are not blocked. With `and_hold`, no other comes in afterwards. */
void signals_deliver_due(struct task *task, bool and_hold);
/* Hands the undelivered owned signals back to the kernel as pending. The caller must have blocked them in the real
 * mask. */
void signals_return_waiting(struct task *task);
void signals_poke(const struct task *task);
bool signals_is_poke(const siginfo_t *info);
