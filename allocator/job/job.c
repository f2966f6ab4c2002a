#include "allocator/job/job.h"

#include "os/message.h"
#include "os/proc.h"
#include "os/sys.h"
#include "os/thread.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <time.h>

/* An exiting process with a larger claim keeps its row until its memory is freed. A smaller one is gone before anyone
 * could use its share. */
#define LINGERING_CLAIM (8 * MIB)
/* Far longer than a new process takes to start. One that is slower still joins the job again. */
#define EXCUSE_NANOSECONDS (2000 * MILLISECOND)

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
    job->stderr_key = os_stderr_key();
    job->limit = job->nominal_limit = limit;
    job->processors = os_processor_count();
    struct utsname kernel = {0};
    os_syscall(SYS_uname, &kernel);
    job->drift = os_resident_drift();
    job->statm_drift = os_statm_drifts(kernel.release) ? job->drift : 0;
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
    return os_syscall(SYS_newfstatat, AT_FDCWD, "/proc/self/ns/pid", &status, 0) < 0 ? 0 : status.st_ino;
}

static void fill_row(const struct membership *membership, struct member *row, enum member_state state, size_t claim)
{
    row->joined_at = os_nanoseconds(CLOCK_BOOTTIME);
    row->excused_until = row->joined_at + EXCUSE_NANOSECONDS;
    row->claim = row->least = claim;
    row->shared = 0;
    row->refused_at = row->thrashed_at = 0;
    row->swap = (struct swap_claim){0};
    row->contender = (struct contender){0};
    row->pid_space = membership->row ? membership->row->pid_space : job_pid_space();
    row->group = membership->group;
    row->descriptor = membership->file.number;
    row->program_descriptor = membership->row ? membership->row->program_descriptor : 0;
    row->idle = row->stopped = row->has_steward = row->grows_unseen = row->has_tracer = false;
    row->obstacle = OBSTACLE_CODE;
    row->outer_pid = 0;
    row->measured = row->reserve = row->assumed_bytes = 0;
    row->label = membership->row ? membership->row->label : (struct label){0};
    row->label.pid = member_pid(row->token);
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
    row->label.pid = pid;
    return token;
}

static struct flock lock_of(const struct job *job, const struct member *row)
{
    return (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = row - job->members, .l_len = 1};
}

void job_show_life(struct membership *membership)
{
    struct member *row = membership->row;
    row->descriptor = membership->file.number;
    if (row == &membership->spare)
        return;
    struct flock lock = lock_of(membership->job, row);
    bool locked = os_fd_is_open(&membership->file) && os_syscall(SYS_fcntl, row->descriptor, F_SETLK, &lock) == 0;
    row->excused_until = locked ? 0 : UINT64_MAX;
}

void job_excuse(struct member *row)
{
    row->excused_until = os_nanoseconds(CLOCK_BOOTTIME) + EXCUSE_NANOSECONDS;
}

int job_find_holder(const struct membership *membership, const struct member *row)
{
    struct flock lock = lock_of(membership->job, row);
    int descriptor = membership->file.number;
    long result = descriptor ? os_syscall(SYS_fcntl, descriptor, F_GETLK, &lock) : -EBADF;
    /* Another thread may just have given the number to the program. */
    if (result < 0 || descriptor != __atomic_load_n(&membership->file.number, __ATOMIC_SEQ_CST))
        return -EBADF;
    return lock.l_type == F_UNLCK ? -ESRCH : lock.l_pid;
}

static void add_to_departed(struct job *job, const struct figures *figures)
{
    const uint64_t *own = (const uint64_t *)figures;
    for (size_t i = 0; i < sizeof *figures / sizeof *own; i++)
        if (own[i])
            __atomic_fetch_add((uint64_t *)&job->departed + i, own[i], __ATOMIC_RELAXED);
}

/* For a row whose process has ended or executed another program. A swap file lives as long as any fork of its owner, so
 * one of those takes the claim over. */
static void pass_on_swap_claim(struct job *job, struct member *row, uint64_t token)
{
    struct member *heir = NULL;
    uint64_t bytes = row->swap.own_bytes + row->swap.inherited_bytes;
    if (!job->bounds_swap)
        return;
    FOR_EACH_MEMBER (child, job) {
        if (child == row || child->swap.forked_from != member_serial(token))
            continue;
        child->swap.forked_from = heir ? member_serial(heir->token) : row->swap.forked_from;
        child->swap.inherited_bytes += heir ? 0 : bytes;
        heir = heir ? heir : child;
    }
    row->swap.own_bytes = row->swap.inherited_bytes = 0;
}

void job_join(struct membership *membership, size_t row_hint)
{
    struct job *job = membership->job;
    int pid = (int)os_syscall(SYS_getpid);
    struct member *row = &job->members[row_hint % JOB_MOST_MEMBERS];
    membership->row = NULL;
    if (row_hint < JOB_MOST_MEMBERS && member_pid(row->token) == pid) {
        job->spent += row->shared;
        add_to_departed(job, &row->figures);
        pass_on_swap_claim(job, row, row->token);
        fill_row(membership, row, MEMBER_ROOMY, 0);
    } else {
        row = job_add_row(membership, pid, MEMBER_ROOMY, 0);
    }
    membership->row = row ? row : &membership->spare;
    membership->token = membership->row->token;
    os_syscall(SYS_prctl, PR_GET_NAME, membership->row->label.name);
    job_show_life(membership);
}

static bool free_row(struct job *job, struct member *row, uint64_t token)
{
    if (row->token != token)
        return false;
    size_t shared = row->shared;
    pass_on_swap_claim(job, row, token);
    /* A census may see the row's next owner before that has filled it in. These times keep it from being taken for
     * dead. */
    row->joined_at = row->excused_until = UINT64_MAX;
    bool freed = atomic_compare_exchange_strong(&row->token, &token, 0);
    if (freed)
        job->spent += shared;
    return freed;
}

void job_clear_row(struct job *job, struct member *row, uint64_t token)
{
    free_row(job, row, token);
}

void job_bury(struct job *job, struct member *row, uint64_t token)
{
    struct figures figures = row->figures;
    bool is_counted = row->state == MEMBER_LEAVING;
    if (free_row(job, row, token) && !is_counted) {
        add_to_departed(job, &figures);
        job->departed_count++;
    }
}

void job_mark_unmanaged(struct job *job, struct member *row, const char *name, const char *deed)
{
    if (name)
        os_format(row->label.name, sizeof row->label.name, "%s", name);
    os_format(row->label.deed, sizeof row->label.deed, "%s", deed);
    row->state = MEMBER_UNMANAGED;
    job->unmanaged_serial++;
    job->next_look = 0;
    job_ring(job);
}

void job_leave(struct membership *membership)
{
    struct job *job = membership->job;
    struct member *row = membership->row;
    if (row->token != membership->token || row->state == MEMBER_LEAVING)
        return;
    add_to_departed(job, &row->figures);
    job->departed_count++;
    bool lingers = row->claim > size_max(LINGERING_CLAIM, job->limit / 64);
    row->left_at = os_nanoseconds(CLOCK_MONOTONIC);
    row->state = MEMBER_LEAVING;
    if (!lingers)
        job_clear_row(job, row, membership->token);
}

void job_read_quota(struct job *job)
{
    if (!job->granted_processors)
        job->granted_processors = os_cgroup_processors("");
}

size_t job_usable_processors(const struct job *job, size_t processors)
{
    return job->granted_processors ? size_min(processors, job->granted_processors) : processors;
}

size_t job_count_members(struct job *job)
{
    size_t count = 0;
    FOR_EACH_MEMBER (row, job)
        count++;
    return count;
}

size_t job_limit_of(const struct membership *membership)
{
    return membership->group ? size_min(membership->ceiling, membership->job->limit) : membership->job->limit;
}

bool job_has_unmanaged(struct job *job)
{
    FOR_EACH_MEMBER (row, job)
        if (row->state == MEMBER_UNMANAGED)
            return true;
    return false;
}

static void raise_to(atomic_size_t *peak, size_t value)
{
    for (size_t seen = *peak; seen < value && !atomic_compare_exchange_weak(peak, &seen, value);)
        continue;
}

void job_note_peak(struct job *job, size_t resident_bytes, size_t needed_bytes)
{
    raise_to(&job->peak_bytes, resident_bytes);
    raise_to(&job->peak_needed_bytes, needed_bytes);
}

size_t job_credit(const struct job *job)
{
    return size_minus(job->overlap, job->spent);
}

void job_ring(struct job *job)
{
    job->bell++;
    os_wake(&job->bell);
}
