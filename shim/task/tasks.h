/* Makes and ends tasks, puts them under the guard, and pins memory for them. */
#pragma once

#include "shim/task/process.h"

/* These need the gate alone. Creating returns NULL when there is no memory. */
struct task *task_create(void);
void task_destroy(struct task *task);
void task_reap_exited(void);
void task_count_running(int change);

/* At start-up: the main thread's task, which the first call makes. Takes the gate itself. */
struct task *task_create_first(void);
/* Puts the calling thread under the guard. */
int task_arm(struct task *task);

/* Keeps pages open until the system call ends. */
void task_pin(struct task *task, uintptr_t address, size_t size, bool written);
/* Keeps them open until they are replaced. */
void task_pin_lasting(struct task *task, enum lasting_pin pin, uintptr_t address, size_t size);
/* Pins the robust mutexes that the owner holds, which the kernel visits when it ends. */
void task_pin_robust_list(struct task *task, const struct task *owner);
/* NULL when there is no memory. Earlier contents are kept. */
void *task_scratch(struct task *task, size_t size);
