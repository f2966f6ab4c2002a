/* The process's one instance of everything. */
#pragma once

#include "shim/settings/settings.h"
#include "shim/task/task.h"

struct process {
    struct task *_Atomic tasks;
    atomic_int running; /* tasks that may run the program's code */
    int pid;
    atomic_bool standing_down;
    atomic_bool direct_calls_allowed;
    atomic_int storage_sharers; /* tasks that use the thread-local storage of another */
    struct rlimit stack_limit;  /* as shown to the program */
    struct signal_actions actions;
    struct settings settings;
    struct space space;
};

extern struct process process;
