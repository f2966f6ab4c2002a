#include "allocator/job/excess.h"

#include "os/message.h"
#include "os/sys.h"

bool excess_take_turn(struct job *job)
{
    return !job->warned && os_has_stderr() && !atomic_exchange(&job->warned, true);
}

static bool first_can_relay(struct job *job)
{
    FOR_EACH_MEMBER (row, job)
        if (member_pid(row->token) == job->first_pid && row->state <= MEMBER_TIGHT)
            return true;
    return false;
}

/* True if this process has the job's own stderr, or if the first process cannot print the warning later. */
static bool is_best_placed(struct job *job)
{
    return os_stderr_key() == job->stderr_key || !first_can_relay(job);
}

static void give_held_warning(struct job *job)
{
    if (atomic_exchange(&job->holds_warning, false))
        os_warn("%.*s", (int)sizeof job->held_warning - 1, job->held_warning);
}

void excess_relay(struct job *job)
{
    if (job->holds_warning && is_best_placed(job) && os_has_stderr())
        give_held_warning(job);
}

/* A parent often discards its child's stderr or keeps it as data, and a shell redirects its own while it waits. So the
 * warning is held for a member that has the job's stderr, unless the first process is warning about itself. */
static OS_PRINTF(3, 4) void warn_once(struct job *job, int subject, const char *format, ...)
{
    if (!excess_take_turn(job))
        return;
    va_list arguments;
    va_start(arguments, format);
    os_vformat(job->held_warning, sizeof job->held_warning, format, arguments);
    va_end(arguments);
    /* Set the flag before checking on the first process. If that is exiting, either it sees the flag or we see that it
     * has left, so the warning is not lost. */
    job->holds_warning = true;
    if (is_best_placed(job) || (subject == job->first_pid && subject == os_syscall(SYS_getpid)))
        give_held_warning(job);
}

/* The row's owner may be writing the label, so make sure that the copy's strings are terminated. */
static struct label label_of(const struct member *row)
{
    struct label label = row->label;
    label.name[sizeof label.name - 1] = label.deed[sizeof label.deed - 1] = '\0';
    if (row->outer_pid)
        label.pid = row->outer_pid;
    return label;
}

static void describe_obstacle(char *out, size_t capacity, const struct member *row)
{
    static const char *const texts[] = {
        [OBSTACLE_CODE] = "has too much that cannot be evicted: its code and its main stack",
        [OBSTACLE_SHARED] = "has too much that cannot be evicted: shared memory, or code that it has loaded",
        [OBSTACLE_LOCKED] = "has too much that cannot be evicted: locked memory",
        [OBSTACLE_PINNED] = "cannot evict more: the kernel is using more memory for system calls than fits",
        [OBSTACLE_STORE] = "cannot evict more: no memory for the compressed pages",
        [OBSTACLE_SWAP_OFF] =
            "cannot evict more: the data does not compress enough, and swap is off (MEMSTRETCH_SWAP_MAX is 0)",
        [OBSTACLE_SWAP_FULL] = "cannot evict more: the swap file is full (MEMSTRETCH_SWAP_MAX is reached)",
        [OBSTACLE_JOB_SWAP_FULL] = "cannot evict more: the swap files are full (MEMSTRETCH_JOB_SWAP_MAX is reached)",
    };
    int error = row->store_error;
    size_t obstacle = (size_t)row->obstacle % COUNT_OF(texts);
    if (obstacle == OBSTACLE_STORE && error != -ENOMEM)
        os_format(out, capacity, "cannot write to the swap file: %s",
                  os_error_text(error == -EDQUOT ? -ENOSPC : error));
    else
        os_format(out, capacity, "%s", texts[obstacle]);
}

void excess_blame(struct job *job, const struct member *row)
{
    char cause[160];
    struct label label = label_of(row);
    if (row->state == MEMBER_UNMANAGED)
        os_format(cause, sizeof cause, "%s%sruns unmanaged", label.deed, label.deed[0] ? ", so it " : "");
    else if (row->stopped)
        os_format(cause, sizeof cause, "is stopped, so it cannot give memory back");
    else
        describe_obstacle(cause, sizeof cause, row);
    warn_once(job, label.pid, "going over the limit: %s (pid %d) %s", label.name, label.pid, cause);
}

size_t excess_highest_limit(const struct job *job)
{
    return size_max(job->nominal_limit, job->highest_limit);
}

static bool group_is_over(const struct membership *membership)
{
    size_t bytes = 0;
    if (membership->group)
        FOR_EACH_MEMBER (row, membership->job)
            bytes += row->group == membership->group ? row->measured : 0;
    return membership->group && bytes > membership->ceiling;
}

bool excess_was_measured(const struct membership *membership, size_t limit)
{
    return membership->job->measured_bytes > limit || group_is_over(membership);
}

static size_t stuck_bytes(const struct member *row)
{
    bool can_evict = row->state != MEMBER_UNMANAGED && !row->stopped && row->obstacle < OBSTACLE_PINNED;
    /* One with no claim yet is starting, and all that it holds has come from the dynamic linker. */
    if (!can_evict || !row->claim)
        return row->measured;
    /* Shared memory may have filled since the member last looked at itself. */
    return row->grows_unseen ? row->measured : size_min(row->least, row->measured);
}

void excess_review(const struct membership *membership, size_t limit)
{
    struct job *job = membership->job;
    if (job->warned || !excess_was_measured(membership, limit))
        return;
    const struct member *worst = membership->row;
    FOR_EACH_MEMBER (row, job)
        if ((job->measured_bytes > limit || row->group == membership->group) && stuck_bytes(row) > stuck_bytes(worst))
            worst = row;
    excess_blame(job, worst);
}

bool excess_in_peak(const struct membership *membership, size_t peak_bytes)
{
    size_t limit = excess_highest_limit(membership->job);
    return peak_bytes > (membership->group ? size_min(membership->ceiling, limit) : limit) + membership->job->drift;
}

void excess_blame_child(struct job *job, const struct member *row, int pid)
{
    if (row)
        excess_blame(job, row);
    else
        warn_once(job, pid, "going over the limit: a child (pid %d), or a process that it started, ran unmanaged", pid);
}

static bool can_watch(const struct member *row, uint64_t pid_space)
{
    return row->state <= MEMBER_TIGHT &&
           (row->pid_space != pid_space || os_syscall(SYS_kill, member_pid(row->token), 0) != -ESRCH);
}

void excess_mention_if_unwatched(const struct membership *membership, const struct member *row)
{
    FOR_EACH_MEMBER (other, membership->job)
        if (can_watch(other, row->pid_space))
            return;
    struct label label = label_of(row);
    warn_once(membership->job, label.pid,
              "%s (pid %d) %s, so it runs unmanaged, and no process is left to watch the limit", label.name, label.pid,
              label.deed);
}
