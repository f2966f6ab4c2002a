/* Keeps descendants in the job. Each exec appends to the new program's environment a marker, then whatever it lacks to
 * be managed alike; they are removed again before `main`, so the program sees only what it was given. */
#pragma once

#include "allocator/job/joining.h"
#include "shim/job/load_order.h"
#include "shim/task/task.h"

/* Loads the settings, and joins the job. Returns the first of the entries that the parent appended, which the caller is
 * to remove, or else the environment's NULL. There is an even number of them. */
char **environment_start(char **arguments, char **environment);

enum handover_kind {
    HANDOVER_NOTHING,        /* a dynamic linker would complain of the library */
    HANDOVER_TO_DESCENDANTS, /* the new program runs unmanaged, but they may load the library */
    HANDOVER_TO_LIBRARY,
    HANDOVER_TO_LOADER,
};

struct handover {
    struct job_address address;
    enum handover_kind kind;
    const struct load_order_text *order; /* or NULL */
    size_t scratch_in_use;               /* bytes at the start of the task's scratch memory that must stay */
};

/* The environment for an exec, in the task's scratch memory; the one given if it cannot be read or extended. */
long environment_for_exec(struct task *task, long given, struct handover handover);
/* Takes the library out of this process's LD_PRELOAD. */
void environment_leave_job(void);
const char *environment_program_name(void);
