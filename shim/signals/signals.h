/* The program's signals. SIGSEGV, SIGBUS and SIGSYS are owned: really they are always ours and never blocked, and the
 * program has a make-believe of them. Every handler of the program's goes through our entry, which runs on the task's
 * stack. A signal that comes while our code is running waits until that has finished; then we push the frame that the
 * kernel would have, so the program's handlers never run inside ours, and may jump, throw or switch stacks freely. */
#pragma once

#include "shim/task/task.h"

#define OWNED_SIGNALS (OS_SIGNAL_BIT(SIGSEGV) | OS_SIGNAL_BIT(SIGBUS) | OS_SIGNAL_BIT(SIGSYS))
#define UNBLOCKABLE_SIGNALS (OS_SIGNAL_BIT(SIGKILL) | OS_SIGNAL_BIT(SIGSTOP))
/* A pending signal swallows another of its number. A fault then happens again, but a trapped call would be skipped. */
#define POKE_SIGNAL SIGBUS
#define STACK_AUTODISARM (1U << 31)

static inline bool signal_is_owned(int number)
{
    return OS_SIGNAL_BIT(number) & OWNED_SIGNALS;
}

static inline bool action_has_handler(const struct os_sigaction *action)
{
    return action->handler > (uintptr_t)SIG_IGN;
}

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

/* signals.c */
/* Takes the owned signals over, for the first task. */
void signals_start(struct task *task);
/* From now on, a signal that would end the process lets it have its last words first. */
void signals_catch_deaths(struct task *task);
void signals_after_fork(struct task *task);
/* Whether the kernel has our entry in place of this action of the program's. */
bool signals_is_caught(int number, const struct os_sigaction *action);
/* Gives the kernel what stands for the program's action. */
int signals_install(int number, const struct os_sigaction *action);
/* Lets no more ordinary signals in until the program resumes. False if one is in already. */
bool signals_hold(struct task *task);
/* Whether the program would have had EINTR too. */
bool signals_concern_program(struct task *task);
/* Delivers as the kernel does a fault: fatally, if it is blocked or ignored. */
void signals_force(struct task *task, const siginfo_t *info);
/* Delivers what is due, and resumes the program. */
_Noreturn void signals_resume(void *task);
/* Makes the owned signals that wait pending in the kernel again. The caller has really blocked them. */
void signals_return_waiting(struct task *task);
/* Makes another thread pass through signals_resume. */
void signals_poke(const struct task *task);
bool signals_is_poke(const siginfo_t *info);

/* signal_calls.c */
bool signals_on_stack(const stack_t *stack, uintptr_t address);
/* What CLONE_CLEAR_SIGHAND does. */
void signals_reset_handlers(struct signal_actions *actions);
