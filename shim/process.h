/* The process's one instance of everything. */
#pragma once

#include "shim/settings.h"
#include "shim/task.h"

struct process {
    struct task *_Atomic tasks;
    atomic_int running; /* tasks that may run the program's code */
    int pid;
    atomic_bool standing_down;
    struct rlimit stack_limit; /* as shown to the program */
    struct signal_actions actions;
    struct settings settings;
    struct space space;
};

extern struct process process;
