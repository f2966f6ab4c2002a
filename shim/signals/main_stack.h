/* The main stack is not evicted, since libc and collectors read its bounds from the kernel's list of mappings. But it
 * must not grow unseen. So the real RLIMIT_STACK stays just above its size, and is raised by the fault that meets it,
 * after room has been made. The program is shown the limit that it had. */
#pragma once

#include "shim/task/task.h"

/* With a `top` of 0 the stack is left alone. */
void main_stack_start(struct task *task, uintptr_t top);
/* For a fault. If the address is within the program's limit but past the real one, raises the real one and returns
 * true. */
bool main_stack_reach(struct task *task, uintptr_t address);
/* Raises the real limit to cover a system call's stack pointer. The kernel may be the first to touch a page above that,
 * and would give EFAULT in place of a fault. */
void main_stack_cover(struct task *task, uintptr_t address);
/* Whether room has been made for these pages of it. */
bool main_stack_holds(struct span span);
void main_stack_inherit(struct task *child, struct task *parent);
/* Gives the kernel the program's limit, for an exec or for good; and takes it back. */
void main_stack_release(struct task *task);
void main_stack_restrain(struct task *task);

/* Whether the real limit differs from the program's; and the program's, for getrlimit and setrlimit. */
bool main_stack_is_restrained(void);
struct rlimit main_stack_shown_limit(struct task *task);
long main_stack_show_limit(struct task *task, struct rlimit limit);
