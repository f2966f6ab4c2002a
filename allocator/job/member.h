/* What the shim asks of this process's place in its job, and tells it. None of these needs a lock. */
#pragma once

#include "allocator/job/figures.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

struct job;

bool member_is_first(void);
const struct job *member_job(void);
const struct figures *member_figures(void);
/* The limit to report: the highest that has applied to this process. */
size_t member_highest_limit(void);

enum topic {
    TOPIC_IO_URING,
    TOPIC_DEBUGGER,
};

/* True for only one caller in the job, so that the warning is given once. */
bool member_may_mention(enum topic topic);

/* From now on the census counts this process from outside. `deed` completes "the program ...". */
void member_turn_unmanaged(const char *deed);
/* The same for a process that was never managed, with no reason recorded. */
void member_start_unmanaged(void);
/* Warns if no managed member is left to see the job go over its limit. */
void member_mention_if_unwatched(void);
/* Gives the job's warning, if a member whose stderr the user may not see has left it for another to give. */
void member_relay_warning(void);
/* For an unmanaged process that is about to close the job's descriptor, and so lose the lock that shows that it lives.
 */
void member_note_closing(void);

/* The descriptor by which a loaded process holds its program. 0 for any other. */
void member_set_program_descriptor(int descriptor);
int member_program_descriptor_of(int pid);

/* Tells another member that a debugger has attached to it, so that it stands down when it next passes through our code.
 */
void member_tell_tracee(int pid);
bool member_has_tracer(void);
/* Whether the process has a job's memory mapped. Opens a file. */
bool member_of_any_job(int pid);

/* What decides whether the process needs a steward. While it stays the same, so does the answer. */
struct standing {
    size_t claim;
    bool has_company;
};

struct standing member_standing(void);
bool member_needs_steward(struct standing standing);
/* Whether the claims come to half the limit. */
bool member_is_crowded(void);
/* How many processors this thread may run on, or fewer if the job's quota pays for fewer. */
size_t member_processors(void);
bool member_has_steward(void);
void member_set_steward(bool has_one);
/* Wakes the stewards of the job. */
void member_ring(void);

/* Rises whenever a member turns unmanaged. */
unsigned member_unmanaged_serial(void);
/* Whether the job has an unmanaged member, and this process no steward to watch it. */
bool member_needs_lookout(void);
/* Whether no member seems to be watching the unmanaged ones. */
bool member_sees_neglect(void);
/* One round of the lookout: a look, if one is due, and a sleep that a wake-up on `stopping` ends. */
void member_look_out(atomic_uint *stopping);
void member_forget_lookout(void);
