/* What the kernel is given in place of the program's signal actions. SIGSEGV, SIGBUS and SIGSYS are "owned": we always
 * catch them and never block them, and only emulate the program's actions and mask for them. All other signals are
 * "ordinary". Every handler of the program's is replaced by our entry. */
#pragma once

#include "shim/task/task.h"

#define OWNED_SIGNALS (OS_SIGNAL_BIT(SIGSEGV) | OS_SIGNAL_BIT(SIGBUS) | OS_SIGNAL_BIT(SIGSYS))
#define ORDINARY_SIGNALS (~OWNED_SIGNALS)
#define UNBLOCKABLE_SIGNALS (OS_SIGNAL_BIT(SIGKILL) | OS_SIGNAL_BIT(SIGSTOP))

static inline bool signal_is_owned(int number)
{
    return OS_SIGNAL_BIT(number) & OWNED_SIGNALS;
}

static inline bool action_has_handler(const struct os_sigaction *action)
{
    return action->handler > (uintptr_t)SIG_IGN;
}

typedef void signal_entry(int number, siginfo_t *info, struct context *context);

/* Takes the owned signals over, for the first task. */
void actions_start(struct task *task, signal_entry *entry);
/* Gives the kernel what stands for the program's action. */
int actions_install(int number, const struct os_sigaction *action);
/* Whether that is our entry. */
bool actions_is_caught(int number, const struct os_sigaction *action);
/* From now on, catches the signals that would end the process, so that last_words_say runs first. */
void actions_catch_deaths(struct task *task);
void actions_after_fork(struct task *task);
/* What CLONE_CLEAR_SIGHAND does. */
void actions_reset_handlers(struct signal_actions *actions);
