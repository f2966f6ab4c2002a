#include "allocator/job/joining.h"

#include "allocator/base/mode.h"
#include "allocator/job/excess.h"
#include "allocator/job/self.h"
#include "os/message.h"
#include "os/sys.h"

#include <fcntl.h>
#include <string.h>

int joining_start_job(size_t limit, uint64_t share)
{
    struct os_cgroup cgroup;
    bool follows = share && os_cgroup_find("", &cgroup) == 0;
    int result = job_create(self_membership(), limit, follows ? &cgroup : NULL, share);
    if (result == 0)
        job_join(self_membership(), SIZE_MAX);
    return result;
}

static bool attach(struct membership *membership, struct job_address address)
{
    if (address.descriptor && job_attach(membership, address.descriptor, address.id) == 0)
        return true;
    char path[64], target[sizeof "/memfd:" JOB_FILE_NAME] = "";
    os_format(path, sizeof path, "/proc/%d/fd/%d", address.keeper_pid, address.keeper_descriptor);
    os_syscall(SYS_readlinkat, AT_FDCWD, path, target, sizeof target - 1);
    if (memcmp(target, "/memfd:" JOB_FILE_NAME, sizeof target) != 0)
        return false;
    long opened = os_syscall(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC);
    int result = job_attach(membership, (int)opened, address.id);
    if (result == -ENOENT)
        os_syscall(SYS_close, opened);
    return result == 0;
}

bool joining_rejoin(struct job_address address, size_t limit, bool starts_group)
{
    struct membership *membership = self_membership();
    if (!attach(membership, address))
        return false;
    membership->group = starts_group ? (int)os_syscall(SYS_getpid) : address.group;
    membership->ceiling = limit;
    job_join(membership, address.row);
    return true;
}

struct departure joining_begin_exec(bool in_process)
{
    if (!in_process)
        return (struct departure){0};
    struct member *row = self_row();
    job_excuse(row);
    return (struct departure){.row = row, .in_process = true, .state_before = row->state, .label_before = row->label};
}

bool joining_leave_management(struct departure *departure, const char *name, const char *deed)
{
    if (!departure->row)
        departure->row = job_add_row(self_membership(), (int)os_syscall(SYS_getpid), MEMBER_UNMANAGED, 0);
    if (departure->row)
        job_mark_unmanaged(self_job(), departure->row, name, deed);
    return departure->row != NULL;
}

void joining_mention_if_unwatched(const struct departure *departure)
{
    excess_mention_if_unwatched(self_membership(), departure->row);
}

/* Finds another member that holds the job's file open. The one in the earliest row is likely to live longest. */
static const struct member *find_keeper(void)
{
    int pid = (int)os_syscall(SYS_getpid);
    FOR_EACH_MEMBER (row, self_job())
        if (row->state <= MEMBER_TIGHT && member_pid(row->token) && member_pid(row->token) != pid && row->descriptor)
            return row;
    return NULL;
}

void joining_pass_descriptor(struct departure *departure, bool is_managed)
{
    const struct os_fd *file = &self_membership()->file;
    departure->passes_descriptor = os_fd_is_open(file) && (is_managed || !find_keeper());
    if (departure->passes_descriptor)
        os_syscall(SYS_fcntl, file->number, F_SETFD, 0);
}

struct job_address joining_address(const struct departure *departure)
{
    const struct membership *membership = self_membership();
    const struct member *row = departure->row, *keeper = find_keeper();
    return (struct job_address){
        .id = membership->job->id,
        .descriptor = departure->passes_descriptor ? membership->file.number : 0,
        .keeper_pid = keeper ? member_pid(keeper->token) : (int)os_syscall(SYS_getpid),
        .keeper_descriptor = keeper ? keeper->descriptor : membership->file.number,
        .row = row && row != &membership->spare ? (size_t)(row - membership->job->members) : JOB_MOST_MEMBERS,
        .group = membership->group,
    };
}

void joining_exec_failed(const struct departure *departure)
{
    struct member *row = departure->row;
    if (departure->passes_descriptor)
        os_syscall(SYS_fcntl, self_membership()->file.number, F_SETFD, FD_CLOEXEC);
    if (row && departure->in_process) {
        /* It may have turned tight meanwhile. */
        row->state =
            space_is_tight() && departure->state_before == MEMBER_ROOMY ? MEMBER_TIGHT : departure->state_before;
        row->label = departure->label_before;
        job_show_life(self_membership());
    } else if (row) {
        job_clear_row(self_job(), row, row->token);
    }
}
