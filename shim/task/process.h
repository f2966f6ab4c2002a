/* What the shim keeps for the process as a whole. */
#pragma once

#include "shim/settings/values.h"
#include "shim/task/task.h"

struct process {
    struct task *_Atomic tasks;
    atomic_int running; /* tasks that may run the program's code */
    int pid;
    atomic_bool standing_down;
    atomic_bool only_relays; /* it has stood down, but has a guard that cannot be taken off */
    atomic_bool direct_calls_allowed;
    atomic_bool has_lookout;
    /* The steward or the lookout has stepped aside. No call may skip the guard, which is what starts them again. */
    atomic_bool threads_are_away;
    struct task *_Atomic ender; /* the first thread that began to end the process */
    atomic_bool ender_has_spoken;
    atomic_int storage_sharers; /* tasks that use the thread-local storage of another */
    struct rlimit stack_limit;  /* as shown to the program */
    struct span libc;           /* empty under the loader */
    struct signal_actions actions;
    struct settings settings;
};

extern struct process process;

static inline bool process_libc_holds(uintptr_t address)
{
    return address >= process.libc.start && address < process.libc.end;
}

#define FOR_EACH_TASK(each) for (struct task * (each) = process.tasks; each; (each) = (each)->next)
