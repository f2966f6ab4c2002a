/* What a job's processes share: a memfd that each keeps open and mapped, so it goes when the last of them does.
 *
 * There is no lock, so a member may be killed or stopped at any instant. Each writes its own row. A parent also sets up
 * and clears its child's, a debugger marks its tracee's, and the census corrects what a member cannot know of itself
 * and clears the rows of the dead. */
#pragma once

#include "adaptive/load_control.h"
#include "allocator/job/figures.h"
#include "os/cgroup.h"
#include "os/descriptor.h"

#include <stdatomic.h>
#include <stddef.h>

#define JOB_FILE_NAME "memstretch-job"
/* Changes with the layout. */
#define JOB_MAGIC 0x366a6f626d656d73
#define JOB_MOST_MEMBERS 4096
/* The speed of filling fresh pages. Nothing makes a job or a cgroup grow faster. */
#define FASTEST_BYTES_A_NANOSECOND 4

enum member_state {
    MEMBER_ROOMY,     /* claims all that it has mapped */
    MEMBER_TIGHT,     /* claims what it uses */
    MEMBER_UNMANAGED, /* the census makes its claim, for it and its unmanaged descendants */
    MEMBER_LEAVING,   /* has called exit, and still holds its memory */
};

/* What keeps a managed member from getting smaller. */
enum obstacle {
    OBSTACLE_CODE,   /* and its main stack */
    OBSTACLE_SHARED, /* mappings that are only counted */
    OBSTACLE_LOCKED,
    OBSTACLE_PINNED,
    OBSTACLE_STORE, /* its pages cannot be stored: see `store_error` */
    OBSTACLE_SWAP_OFF,
    OBSTACLE_SWAP_FULL,
    OBSTACLE_JOB_SWAP_FULL,
};

/* See swap_claim.h. */
struct swap_claim {
    _Atomic uint64_t own_bytes;
    _Atomic uint64_t inherited_bytes; /* of the files of forebears that have gone */
    _Atomic uint64_t forked_from;     /* the serial number of the member whose files it may hold, or 0 */
};

struct member {
    _Atomic uint64_t token; /* 0: a free row. Else its pid (0 during its fork), under a serial number */
    atomic_size_t claim;    /* it stays within this, and the claims together within the limit */
    atomic_size_t least;
    atomic_size_t shared;        /* the credit for shared pages that the job loses when it leaves */
    _Atomic uint64_t refused_at; /* when it was last refused memory, on the monotonic clock */
    _Atomic uint64_t left_at;    /* when it became MEMBER_LEAVING, on the same clock */
    _Atomic uint64_t joined_at;  /* on the boot clock; a process that started later has only reused the pid */
    _Atomic uint64_t pid_space;  /* the namespace of its pid */
    atomic_int state;
    atomic_int descriptor;         /* by which it holds the job, or 0 */
    atomic_int program_descriptor; /* by which a loaded process holds its program, or 0 */
    atomic_int group;              /* those under one nested memstretch share a lower limit too. 0 for none */
    atomic_bool idle, stopped, has_steward, uses_userfaultfd;
    atomic_bool has_tracer;   /* a debugger in the job has attached to it, so it is to stand down */
    atomic_bool grows_unseen; /* it has shared memory that it may fill with no fault of ours */
    atomic_int obstacle, store_error;
    atomic_size_t assumed_bytes; /* the part of its resident figure that is a guess, for want of /proc */

    /* A member holds a lock on its row's byte of the job's file. The kernel drops that when it dies, which can be seen
     * from any PID namespace. Around a fork or an exec, the lock may be missing until this time on the boot clock. */
    _Atomic uint64_t excused_until;
    /* Its pid in a namespace that encloses its own, and that namespace. */
    atomic_int outer_pid;
    _Atomic uint64_t outer_space;

    atomic_size_t measured;       /* by the last census, with shared pages divided among their sharers */
    atomic_size_t reserve;        /* the part of an unmanaged member's claim that is there for it to grow into */
    _Atomic uint64_t thrashed_at; /* when it last found that most of its time goes on faults; for top */
    struct swap_claim swap;
    struct contender contender;
    struct label label;
    struct figures figures;
};

/* See cgroup_alarm.h. */
struct cgroup_alarm {
    _Atomic uint64_t next_reading;
    atomic_size_t lowest_bytes; /* that the cgroup has held since the alarm last rang */
    atomic_size_t kernel_bytes; /* as the last census found them */
};

struct job {
    uint64_t magic, id;
    int first_pid;
    size_t nominal_limit;
    uint64_t cgroup_share; /* in millionths; 0 if the limit does not follow the cgroup */
    atomic_size_t limit, highest_limit;

    /* Claims count shared pages once for each sharer. The credit for that is `overlap` less `spent`; both only grow. */
    atomic_size_t overlap, spent;
    atomic_size_t measured_bytes; /* what the last census found, with shared pages counted once */
    atomic_size_t resident_bytes; /* what the last look found: the plain sum of resident sizes */
    atomic_size_t overcount;      /* by how much that exceeded the last census */
    size_t drift;                 /* of the kernel's peaks: see os_resident_drift */
    size_t statm_drift;           /* the same, or 0 where the current counts are exact */
    _Atomic uint64_t next_census, next_look, last_look, last_bell;
    _Atomic uint64_t steady_until; /* no census is needed before then, while `serial` is `counted_serial` */
    atomic_uint counted_serial;
    atomic_uint unmanaged_serial; /* rises whenever a member turns unmanaged */
    atomic_uint bell;             /* a futex that wakes the stewards */
    atomic_uint serial, rows;     /* rows ever used */
    atomic_bool bounds_swap;      /* some member has claimed disk space */
    atomic_bool warned, warned_of_thrashing;
    atomic_uint mentioned_topics; /* a bit for each of member.h */

    /* The member that moves `next_load_review` on has `load_control` to itself, until it does so again. */
    _Atomic uint64_t next_load_review;
    struct load_control load_control;
    size_t processors;                /* that its first process may run on */
    atomic_size_t granted_processors; /* by a cgroup's quota; 0 until a member has needed to know */

    /* The warning about the limit waits here for a member that has the stderr with which the job began. */
    uint64_t stderr_key;
    atomic_bool holds_warning;
    char held_warning[320];

    atomic_size_t peak_bytes, peak_needed_bytes;
    atomic_uint departed_count;
    struct figures departed; /* sums over the members that have ended */

    struct os_cgroup cgroup;
    struct cgroup_alarm cgroup_alarm;
    struct member members[JOB_MOST_MEMBERS];
};

/* A process's hold on its job. */
struct membership {
    struct job *job;
    struct member *row;
    uint64_t token;
    struct os_fd file; /* closed if the job could have no memfd, and is shared only with forks */
    int group;
    size_t ceiling;      /* of the group */
    struct member spare; /* its row when the table is full */
};

static inline int member_pid(uint64_t token)
{
    return (int)(uint32_t)token;
}

static inline unsigned member_serial(uint64_t token)
{
    return (unsigned)(token >> 32);
}

/* For a chore that any one member does for all. If it is due, the caller gets it, and no other for `pause`. */
static inline bool job_take_turn(_Atomic uint64_t *due_at, uint64_t now, uint64_t pause)
{
    uint64_t due = *due_at;
    return now >= due && atomic_compare_exchange_strong(due_at, &due, now + pause);
}

/* `cgroup` is NULL for a fixed limit. */
int job_create(struct membership *membership, size_t limit, const struct os_cgroup *cgroup, uint64_t share);
/* Takes the descriptor over if it is the job's. */
int job_attach(struct membership *membership, int descriptor, uint64_t id);

/* Takes the row that this process had before an exec, if `row_hint` is that, or else a new one. */
void job_join(struct membership *membership, size_t row_hint);
/* A new row for another process, or NULL. */
struct member *job_add_row(struct membership *membership, int pid, enum member_state state, size_t claim);
/* Gives such a row its true pid, and returns its token. */
uint64_t job_name_row(struct member *row, int pid);
/* Frees a row without adding its figures to the job's, as after a failed fork. */
void job_clear_row(struct job *job, struct member *row, uint64_t token);
/* Frees the row of a process that has ended, and adds its figures to the job's if it could not do so itself. */
void job_bury(struct job *job, struct member *row, uint64_t token);
/* From now on the census counts the member from outside. `name` is NULL to keep its name. */
void job_mark_unmanaged(struct job *job, struct member *row, const char *name, const char *deed);
/* Takes the lock by which other namespaces see that this process lives. Closing any descriptor of the file drops it. */
void job_show_life(struct membership *membership);
/* Lets the member be without that lock for a while. */
void job_excuse(struct member *row);
/* The pid here of the lock's holder; 0 if it has none here; -ESRCH if the lock is free; or another error. */
int job_find_holder(const struct membership *membership, const struct member *row);
/* For a process that is exiting. Adds its figures to the job's. A large claim stays until its memory has been freed. */
void job_leave(struct membership *membership);

#define FOR_EACH_MEMBER(row, job)                                                               \
    for (struct member * (row) = (job)->members; (row) < (job)->members + (job)->rows; (row)++) \
        if ((row)->token)

/* Opens files, if no member has called it before. */
void job_read_quota(struct job *job);
/* How many of these processors the job can keep busy. */
size_t job_usable_processors(const struct job *job, size_t processors);
size_t job_count_members(struct job *job);
/* The job's limit, or that of the member's group if it is lower. */
size_t job_limit_of(const struct membership *membership);
bool job_has_unmanaged(struct job *job);
/* Raises the job's peaks to what it has been seen to hold. */
void job_note_peak(struct job *job, size_t resident_bytes, size_t needed_bytes);
size_t job_credit(const struct job *job);
void job_ring(struct job *job);
uint64_t job_pid_space(void);
