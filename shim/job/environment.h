/* Keeps descendants in the job. Each exec appends to the new program's environment a marker, then whatever it lacks to
 * be managed alike; the library removes them again before `main`, so the program sees only what it was given. */
#pragma once

#include "allocator/job/joining.h"
#include "shim/task/task.h"

/* Strips what the parent appended, loads the settings from all of it, and joins the job. */
void environment_start(char **arguments, char **environment);

struct handover {
    struct job_address address;
    bool preloads;
    bool is_managed; /* else only its descendants may load the library */
};

/* The environment for an exec, in the task's scratch memory; the one given if it cannot be read or extended. */
long environment_for_exec(struct task *task, long given, struct handover handover);
/* Whether the process can still load the library. After a chroot or a change of user, the loader would only complain.
 */
bool environment_can_preload(void);
/* Takes the library out of this process's LD_PRELOAD. */
void environment_leave_job(void);
const char *environment_program_name(void);
