#include "allocator/job/member.h"

#include "allocator/base/config.h"
#include "allocator/job/excess.h"
#include "allocator/job/self.h"
#include "os/message.h"
#include "os/proc.h"

#include <string.h>

/* A process with a claim below this share of the limit gets no steward until the job is short of memory, and one below
 * LEAST_WORTHWHILE never does. */
#define WORTHWHILE_DIVISOR 16
#define LEAST_WORTHWHILE (2 * MIB)

static struct census lookouts_census;

bool member_is_first(void)
{
    return self_job()->first_pid == os_syscall(SYS_getpid);
}

const struct job *member_job(void)
{
    return self_job();
}

const struct figures *member_figures(void)
{
    return &self_row()->figures;
}

size_t member_highest_limit(void)
{
    size_t own = space_config()->limit_bytes;
    return self_membership()->group ? own : size_max(own, self_job()->highest_limit);
}

bool member_may_mention(enum topic topic)
{
    return !(atomic_fetch_or(&self_job()->mentioned_topics, 1U << topic) >> topic & 1);
}

void member_turn_unmanaged(const char *deed)
{
    job_mark_unmanaged(self_job(), self_row(), NULL, deed);
}

void member_start_unmanaged(void)
{
    self_row()->state = MEMBER_UNMANAGED;
}

void member_mention_if_unwatched(void)
{
    excess_mention_if_unwatched(self_membership(), self_row());
}

void member_relay_warning(void)
{
    excess_relay(self_job());
}

void member_note_closing(void)
{
    job_excuse(self_row());
    self_row()->descriptor = 0;
}

void member_set_program_descriptor(int descriptor)
{
    self_row()->program_descriptor = descriptor;
}

int member_program_descriptor_of(int pid)
{
    FOR_EACH_MEMBER (row, self_job())
        if (member_pid(row->token) == pid && row->pid_space == self_row()->pid_space)
            return row->program_descriptor;
    return 0;
}

void member_tell_tracee(int pid)
{
    FOR_EACH_MEMBER (row, self_job())
        if (row != self_row() && member_pid(row->token) == pid && row->pid_space == self_row()->pid_space)
            row->has_tracer = true;
}

bool member_has_tracer(void)
{
    return self_row()->has_tracer;
}

static bool look_for_job(char *line, void *found)
{
    *(bool *)found = strstr(line, "/memfd:" JOB_FILE_NAME) != NULL;
    return !*(bool *)found;
}

bool member_of_any_job(int pid)
{
    char path[32];
    bool found = false;
    os_format(path, sizeof path, "/proc/%d/maps", pid);
    os_read_lines(path, look_for_job, &found);
    return found;
}

struct standing member_standing(void)
{
    return (struct standing){self_row()->claim, self_budget()->has_company};
}

bool member_needs_steward(struct standing standing)
{
    if (standing.claim < LEAST_WORTHWHILE || (!standing.has_company && !self_job()->cgroup_share))
        return false;
    return standing.claim > budget_limit(self_budget()) / WORTHWHILE_DIVISOR ||
           (standing.has_company && member_is_crowded());
}

bool member_is_crowded(void)
{
    return budget_is_crowded(self_budget());
}

size_t member_processors(void)
{
    return job_usable_processors(self_job(), os_processor_count());
}

bool member_has_steward(void)
{
    return self_row()->has_steward;
}

void member_set_steward(bool has_one)
{
    self_row()->has_steward = has_one;
}

void member_ring(void)
{
    job_ring(self_job());
}

unsigned member_unmanaged_serial(void)
{
    return self_job()->unmanaged_serial;
}

bool member_needs_lookout(void)
{
    return !member_has_steward() && job_has_unmanaged(self_job());
}

bool member_sees_neglect(void)
{
    return census_is_neglected(self_job());
}

void member_look_out(atomic_uint *stopping)
{
    if (census_is_due(&lookouts_census, self_membership(), false))
        census_take(&lookouts_census, true);
    os_wait(stopping, 0, census_pause(self_job()));
}

void member_forget_lookout(void)
{
    os_thread_forget(&lookouts_census.thread);
}
