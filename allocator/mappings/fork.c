/* New processes. Both sides of a fork keep their own bytes, and the child has its row in the job before it exists. */
#include "allocator/space_internal.h"

#include "allocator/reclaim/usage.h"
#include "os/message.h"

#include <time.h>

/* What a forked child needs at once, and cannot share: its stacks, and the tables and data that it writes first. */
#define CHILD_BYTES (768 * KIB)

/* A roomy process needs room for a whole copy, as it would not see one being made. */
static void make_room_for_child(struct space *space, bool is_fork)
{
    struct budget *budget = &space->budget;
    budget->expects_company = budget->has_started_child = true;
    if (!space->tight && !budget->has_company)
        budget->allowance = 0;
    watch_expect(space, is_fork && !space->tight ? usage_bytes(space) : 0);
    if (space->tight)
        room_set_aside(space, is_fork ? CHILD_BYTES : 0);
    budget->expects_company = false;
}

void space_expect_company(struct space *space)
{
    if (!space->abandoned)
        make_room_for_child(space, false);
}

void space_before_fork(struct space *space)
{
    struct membership *membership = &space->budget.membership;
    if (!space->abandoned)
        make_room_for_child(space, true);
    size_t used = usage_bytes(space), shared = 0;
    if (space->tight) {
        /* The child maps no code until it runs it, and then shares that too. */
        shared = size_max(sharing_begin(space), size_minus(used, CHILD_BYTES));
        membership->job->overlap += shared;
        membership->row->shared = size_max(membership->row->shared, shared);
    }
    space->child_row = job_add_row(membership, member_pid(membership->token), membership->row->state, used);
    if (space->child_row) {
        space->child_row->shared = shared;
        space->child_serial = space->child_row->token >> 32;
    }
    space->budget.allowance = used;
    space->room.renewal_bytes = 0;
    budget_settle(&space->budget, used);
    space->room.has_forked = true;
    if (space->store)
        store_before_fork(space->store);
}

static void take_own_row(struct space *space)
{
    struct membership *membership = &space->budget.membership;
    struct member *row = space->child_row;
    int pid = (int)os_syscall(SYS_getpid);
    if (row && row->token >> 32 == space->child_serial) {
        row->pid_space = job_pid_space();
        membership->token = job_name_row(row, pid);
        membership->row = row;
        job_show_life(membership);
    } else {
        job_join(membership, SIZE_MAX);
    }
    membership->row->uses_userfaultfd = space->tight && !space->engine->by_protection;
}

/* The child's mappings are no longer watched, and their write protection is gone. */
static void watch_again(struct space *space)
{
    bool watching = engine_open_userfaultfd(&space->context) == 0;
    FOR_EACH_PIECE (piece, space, everything)
        if (watching && piece.kind == REGION_ANONYMOUS && is_watched(space, &piece))
            watching = space->engine->watch(&space->context, piece.span) == 0;
    if (!watching) {
        os_fd_close(&space->context.faults);
        space->engine = &engine_mprotect;
    }
    if (watching && !space->pages_in[PAGE_CLEAN])
        return;
    FOR_EACH_PIECE (piece, space, everything)
        if (piece.kind == REGION_ANONYMOUS && is_watched(space, &piece) && pages_protect(space, &piece) < 0)
            os_die("cannot protect the evicted pages of a new process");
}

static void drop_uninherited(struct space *space)
{
    FOR_EACH_PIECE (piece, space, everything) {
        if (piece.flags & REGION_DONT_FORK) {
            mapping_forget(space, piece.span);
        } else if ((piece.flags & REGION_WIPE_ON_FORK) && is_watched(space, &piece)) {
            pages_forget(space, piece.span);
            pages_protect(space, &piece);
        }
    }
}

void space_after_fork(struct space *space, long result)
{
    if (space->store)
        store_after_fork(space->store, result == 0);
    if (result < 0 && space->child_row)
        job_clear_row(space->budget.membership.job, space->child_row, space->child_row->token);
    /* The child may be killed before it has run. It may also have run and gone by now, which the exchange notices. */
    uint64_t unnamed = space->child_serial << 32 | (uint32_t)member_pid(space->budget.membership.token);
    if (result > 0 && space->child_row && space->child_row->token == unnamed) {
        space->child_row->joined_at = os_nanoseconds(CLOCK_BOOTTIME);
        atomic_compare_exchange_strong(&space->child_row->token, &unnamed,
                                       space->child_serial << 32 | (uint32_t)result);
    }
    /* The child may be in a PID namespace of its own, where it has another pid. */
    if (result > 0 && space->child_row && space->child_row->token >> 32 == space->child_serial) {
        space->child_row->outer_space = atomic_load(&space->budget.membership.row->pid_space);
        space->child_row->outer_pid = (int)result;
    }
    if (result != 0)
        return;
    take_own_row(space);
    space->gate.waiting_changers = 0;
    space->changed = (struct os_condition){0};
    usage_restart(space);
    space->budget.examined_bytes = space->budget.obstacle_bytes = 0;
    space->stress.last_opened = 0;
    space->guests = 0;
    space->ahead.running = space->ahead.waiting = false;
    /* Locked regions keep their flag: the lock is not inherited, but the secret is. */
    space->locks_future = false;
    if (space->prepared) {
        watch_open_files(space);
        usage_open_files(space);
    }
    /* Inherited mappings never merge again. */
    space->room.most_edges -= (long)size_min((size_t)space->room.edges, (size_t)space->room.most_edges / 2);
    drop_uninherited(space);
    if (space->engine == &engine_userfaultfd)
        watch_again(space);
}
