#include "allocator/job/children.h"

#include "allocator/job/excess.h"
#include "allocator/job/self.h"
#include "os/sys.h"

#include <time.h>

static struct {
    bool any_started;
    struct member *reserved_row; /* during a fork; NULL if the table is full */
    uint64_t reserved_serial;
} children;

void children_reserve_row(size_t claim, size_t shared)
{
    struct membership *membership = self_membership();
    membership->job->overlap += shared;
    membership->row->shared = size_max(membership->row->shared, shared);
    /* The child has no pid yet, so its row gets 0. With the parent's pid there, a census would count the parent
     * twice. */
    struct member *row = job_add_row(membership, 0, membership->row->state, claim);
    if (row) {
        row->shared = shared;
        row->swap.forked_from = member_serial(membership->token);
        children.reserved_serial = member_serial(row->token);
    }
    children.reserved_row = row;
}

static bool is_still_reserved(void)
{
    return children.reserved_row && member_serial(children.reserved_row->token) == children.reserved_serial;
}

void children_name_row(long result)
{
    struct member *row = children.reserved_row;
    if (result < 0 && row)
        job_clear_row(self_job(), row, row->token);
    if (result < 0 || !row)
        return;
    /* The parent fills in the pid too, as the child may be killed before it runs. If the child has already run and
     * freed the row, the exchange fails. */
    uint64_t unnamed = children.reserved_serial << 32;
    if (row->token == unnamed) {
        row->joined_at = os_nanoseconds(CLOCK_BOOTTIME);
        atomic_compare_exchange_strong(&row->token, &unnamed, unnamed | (uint32_t)result);
        row->label.pid = (int)result;
    }
    /* The child may be in a PID namespace of its own, where it has another pid. */
    if (is_still_reserved()) {
        row->outer_space = atomic_load(&self_row()->pid_space);
        row->outer_pid = (int)result;
    }
}

void children_take_row(void)
{
    struct membership *membership = self_membership();
    if (!is_still_reserved()) {
        job_join(membership, SIZE_MAX);
        return;
    }
    struct member *row = children.reserved_row;
    row->pid_space = job_pid_space();
    membership->token = job_name_row(row, (int)os_syscall(SYS_getpid));
    membership->row = row;
    job_show_life(membership);
}

void children_expect(void)
{
    children.any_started = true;
}

bool children_need_watching(void)
{
    return children.any_started && !self_row()->has_steward && !self_job()->warned;
}

static bool had_pid(const struct member *row, int pid)
{
    uint64_t pid_space = self_row()->pid_space;
    int own_pid = row->token ? member_pid(row->token) : row->label.pid;
    return (row->pid_space == pid_space && own_pid == pid) || (row->outer_space == pid_space && row->outer_pid == pid);
}

/* The row that the child has, or else the one that it had, if no other process has taken that since. */
static struct member *find_row(int pid)
{
    struct job *job = self_job();
    struct member *found = NULL;
    for (struct member *row = job->members; row < job->members + job->rows; row++)
        if (had_pid(row, pid) && (!found || row->token))
            found = row;
    return found;
}

/* A process that has started no child may still have some from before the job began. */
static bool is_of_the_job(int pid)
{
    return children.any_started || find_row(pid);
}

bool children_peak_is_news(int pid, size_t peak_bytes)
{
    return !self_job()->warned && excess_in_peak(self_membership(), peak_bytes) && is_of_the_job(pid);
}

void children_blame(int pid)
{
    excess_blame_child(self_job(), find_row(pid), pid);
}

void children_note_end(int pid, size_t peak_bytes)
{
    if (!is_of_the_job(pid))
        return;
    job_note_peak(self_job(), peak_bytes, peak_bytes);
    struct member *row = find_row(pid);
    uint64_t token = row ? row->token : 0;
    if (token && had_pid(row, pid) && os_syscall(SYS_kill, pid, 0) == -ESRCH)
        job_bury(self_job(), row, token);
}
