#include "shim/job/ticket.h"

#include "os/message.h"
#include "os/proc.h"
#include "shim/task/process.h"

#include <fcntl.h>

enum field {
    JOB_ID,
    DESCRIPTOR, /* 0 for none */
    KEEPER_PID,
    KEEPER_DESCRIPTOR,
    ROW,
    GROUP,
    LIMIT, /* of the group, or of the job */
    NEW_LIMIT,
    FIELDS
};

static bool parse(const char *ticket, uint64_t fields[FIELDS])
{
    for (int i = 0; i < FIELDS; i++)
        if (!ticket || os_parse_decimal(&ticket, &fields[i]) < 0 || *ticket++ != (i + 1 < FIELDS ? ',' : '\0'))
            return false;
    return true;
}

bool ticket_gives_limit(const char *ticket, size_t *limit)
{
    uint64_t fields[FIELDS];
    if (!parse(ticket, fields) || fields[NEW_LIMIT])
        return false;
    *limit = fields[LIMIT];
    return true;
}

static bool attach(struct membership *membership, const uint64_t fields[FIELDS])
{
    if (fields[DESCRIPTOR] && job_attach(membership, (int)fields[DESCRIPTOR], fields[JOB_ID]) == 0)
        return true;
    char path[64];
    os_format(path, sizeof path, "/proc/%lu/fd/%lu", fields[KEEPER_PID], fields[KEEPER_DESCRIPTOR]);
    char target[sizeof "/memfd:" JOB_FILE_NAME] = "";
    os_syscall(SYS_readlink, path, target, sizeof target - 1);
    if (__builtin_memcmp(target, "/memfd:" JOB_FILE_NAME, sizeof target) != 0)
        return false;
    long opened = os_syscall(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC);
    int result = job_attach(membership, (int)opened, fields[JOB_ID]);
    if (result == -ENOENT)
        os_syscall(SYS_close, opened);
    return result == 0;
}

static void start_job(struct membership *membership, const struct settings *settings)
{
    struct os_cgroup cgroup;
    bool follows = settings->limit_share && os_cgroup_find("", &cgroup) == 0;
    if (job_create(membership, settings->limit_bytes, follows ? &cgroup : NULL, settings->limit_share) < 0)
        os_refuse("no memory to start in");
}

void ticket_redeem(const char *ticket)
{
    struct membership *membership = &process.space.budget.membership;
    struct settings *settings = &process.settings;
    uint64_t fields[FIELDS];
    bool valid = parse(ticket, fields);
    if (valid)
        settings->limit_bytes = size_min(settings->limit_bytes, fields[LIMIT]);
    if (valid && attach(membership, fields)) {
        membership->group = (int)fields[GROUP];
        membership->ceiling = settings->limit_bytes;
        if (settings->limit_bytes < fields[LIMIT])
            membership->group = (int)os_syscall(SYS_getpid);
        job_join(membership, fields[ROW]);
    } else {
        start_job(membership, settings);
        job_join(membership, SIZE_MAX);
    }
}

/* The first row is likely to be the one that lives longest. */
static const struct member *find_keeper(void)
{
    const struct membership *membership = &process.space.budget.membership;
    const struct job *job = membership->job;
    int pid = (int)os_syscall(SYS_getpid);
    for (const struct member *row = job->members; row < job->members + job->rows; row++)
        if (row->token && row->state <= MEMBER_TIGHT && member_pid(row->token) != pid && row->descriptor)
            return row;
    return NULL;
}

bool ticket_has_keeper(void)
{
    return find_keeper() != NULL;
}

void ticket_issue(char ticket[TICKET_BYTES], const struct member *row, bool new_limit, bool passes_descriptor)
{
    const struct membership *membership = &process.space.budget.membership;
    const struct member *keeper = find_keeper();
    size_t index = row && row != &membership->spare ? (size_t)(row - membership->job->members) : JOB_MOST_MEMBERS;
    os_format(ticket, TICKET_BYTES, "%lu,%d,%d,%d,%zu,%d,%zu,%d", membership->job->id,
              passes_descriptor ? membership->file.number : 0,
              keeper ? member_pid(keeper->token) : (int)os_syscall(SYS_getpid),
              keeper ? keeper->descriptor : membership->file.number, index, membership->group,
              process.settings.limit_bytes, new_limit);
}
