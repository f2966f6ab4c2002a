#include "allocator/job.h"

#include "os/sys.h"
#include "os/thread.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>

/* A smaller process is gone before anyone could have used its share. */
#define LINGERING_CLAIM (8 * MIB)

static struct job *map_job(int descriptor)
{
    long job = os_syscall(SYS_mmap, 0, sizeof(struct job), PROT_READ | PROT_WRITE,
                          MAP_SHARED | MAP_NORESERVE | (descriptor < 0 ? MAP_ANONYMOUS : 0), descriptor);
    return os_failed(job) ? NULL : (struct job *)job;
}

static int create_file(struct os_fd *file)
{
    struct rlimit size = {0};
    os_syscall(SYS_prlimit64, 0, RLIMIT_FSIZE, NULL, &size);
    if (size.rlim_cur < sizeof(struct job) ||
        os_fd_adopt(file, os_syscall(SYS_memfd_create, JOB_FILE_NAME, MFD_CLOEXEC)))
        return -1;
    if (os_syscall(SYS_fchmod, file->number, 0600) < 0 ||
        os_syscall(SYS_ftruncate, file->number, sizeof(struct job)) < 0)
        os_fd_close(file);
    return os_fd_is_open(file) ? file->number : -1;
}

int job_create(struct membership *membership, size_t limit, const struct os_cgroup *cgroup, uint64_t share)
{
    struct job *job = membership->job = map_job(create_file(&membership->file));
    if (!job)
        return -ENOMEM;
    job->id = os_cycles();
    job->first_pid = (int)os_syscall(SYS_getpid);
    job->limit = job->nominal_limit = limit;
    if (cgroup) {
        job->cgroup = *cgroup;
        job->cgroup_share = share;
    }
    job->magic = JOB_MAGIC;
    return 0;
}

int job_attach(struct membership *membership, int descriptor, uint64_t id)
{
    struct stat status = {0};
    uint64_t head[2] = {0};
    if (os_syscall(SYS_fstat, descriptor, &status) < 0 || status.st_size != sizeof(struct job) ||
        os_syscall(SYS_pread64, descriptor, head, sizeof head, 0) != sizeof head || head[0] != JOB_MAGIC ||
        head[1] != id)
        return -ENOENT;
    membership->job = map_job(descriptor);
    os_fd_adopt(&membership->file, descriptor);
    return membership->job ? 0 : -ENOMEM;
}

uint64_t job_pid_space(void)
{
    struct stat status = {0};
    return os_syscall(SYS_stat, "/proc/self/ns/pid", &status) < 0 ? 0 : status.st_ino;
}

static void fill_row(const struct membership *membership, struct member *row, enum member_state state, size_t claim)
{
    row->joined_at = os_nanoseconds(CLOCK_BOOTTIME);
    row->claim = row->least = claim;
    row->shared = 0;
    row->refused_at = 0;
    row->pid_space = membership->row ? membership->row->pid_space : job_pid_space();
    row->group = membership->group;
    row->descriptor = membership->file.number;
    row->idle = row->stopped = row->has_steward = false;
    row->figures = (struct figures){0};
    row->state = state;
}

struct member *job_add_row(struct membership *membership, int pid, enum member_state state, size_t claim)
{
    struct job *job = membership->job;
    uint64_t token = (uint64_t)++job->serial << 32 | (uint32_t)pid;
    for (unsigned index = 0; index < JOB_MOST_MEMBERS; index++) {
        struct member *row = &job->members[index];
        uint64_t none = 0;
        if (row->token || !atomic_compare_exchange_strong(&row->token, &none, token))
            continue;
        fill_row(membership, row, state, claim);
        for (unsigned rows = job->rows; rows <= index && !atomic_compare_exchange_weak(&job->rows, &rows, index + 1);)
            continue;
        return row;
    }
    return NULL;
}

uint64_t job_name_row(struct member *row, int pid)
{
    row->joined_at = os_nanoseconds(CLOCK_BOOTTIME);
    uint64_t token = (row->token & ~(uint64_t)UINT32_MAX) | (uint32_t)pid;
    row->token = token;
    return token;
}

void job_join(struct membership *membership, size_t row_hint)
{
    struct job *job = membership->job;
    int pid = (int)os_syscall(SYS_getpid);
    struct member *row = &job->members[row_hint % JOB_MOST_MEMBERS];
    membership->row = NULL;
    if (row_hint < JOB_MOST_MEMBERS && member_pid(row->token) == pid) {
        job->spent += row->shared;
        fill_row(membership, row, MEMBER_ROOMY, 0);
    } else {
        row = job_add_row(membership, pid, MEMBER_ROOMY, 0);
    }
    membership->row = row ? row : &membership->spare;
    membership->token = membership->row->token;
}

void job_clear_row(struct job *job, struct member *row, uint64_t token)
{
    if (row->token != token)
        return;
    size_t shared = row->shared;
    /* The next census may see its next owner before that has filled it in. */
    row->joined_at = UINT64_MAX;
    if (atomic_compare_exchange_strong(&row->token, &token, 0))
        job->spent += shared;
}

void job_leave(struct membership *membership)
{
    struct job *job = membership->job;
    struct member *row = membership->row;
    if (row->token != membership->token || row->state == MEMBER_LEAVING)
        return;
    const uint64_t *own = (const uint64_t *)&row->figures;
    for (size_t i = 0; i < sizeof row->figures / sizeof *own; i++)
        if (own[i])
            __atomic_fetch_add((uint64_t *)&job->departed + i, own[i], __ATOMIC_RELAXED);
    job->departed_count++;
    bool lingers = row->claim > size_max(LINGERING_CLAIM, job->limit / 64);
    row->refused_at = os_nanoseconds(CLOCK_MONOTONIC);
    row->state = MEMBER_LEAVING;
    if (!lingers)
        job_clear_row(job, row, membership->token);
}

size_t job_credit(const struct job *job)
{
    return size_less(job->overlap, job->spent);
}

void job_ring(struct job *job)
{
    job->bell++;
    os_wake(&job->bell);
}
