/* The loader as a command, `load [--] COMMAND [ARGUMENT]...`: a launcher that needs no shell and no libc, and takes its
 * settings from variables. It starts or joins a job, and then executes the command as a process of the job would. */
#pragma once

#include "shim/loader/first_stack.h"

_Noreturn void command_run(struct first_stack *stack);
