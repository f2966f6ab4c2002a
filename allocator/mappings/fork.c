#include "allocator/mappings/fork.h"

#include "allocator/base/gate.h"
#include "allocator/job/children.h"
#include "allocator/job/self.h"
#include "allocator/job/tally.h"
#include "allocator/mappings/locking.h"
#include "allocator/mappings/watch.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/sharing.h"
#include "allocator/pages/splits.h"
#include "allocator/reclaim/ahead.h"
#include "allocator/reclaim/cache.h"
#include "allocator/reclaim/claim.h"
#include "allocator/reclaim/effort.h"
#include "allocator/reclaim/move_out.h"
#include "allocator/reclaim/obstacle.h"
#include "allocator/reclaim/publish.h"
#include "allocator/reclaim/room.h"
#include "allocator/reclaim/stress.h"
#include "allocator/reclaim/usage.h"

#include <time.h>

/* What a forked child needs at once, and cannot share: its stacks, and the tables and data that it writes first. */
#define CHILD_BYTES (768 * KIB)
/* For each thread that has faulted side by side with others: its stack for our handlers, and its codec's tables. */
#define BYTES_A_WORKSPACE (160 * KIB)

/* Soon after a fork, one side or the other has a copy of all this that no fault has told us of. */
static size_t unshared_bytes(void)
{
    size_t workspace_bytes = BYTES_A_WORKSPACE + 2 * space_config()->batch_pages * PAGE_BYTES;
    return CHILD_BYTES + copies_stats()->buffer_bytes + workspace_count() * workspace_bytes;
}

/* A roomy process cannot tell when a shared page is copied, so its fork needs room for a copy of everything. */
static void make_room_for_child(bool is_fork)
{
    struct budget *budget = self_budget();
    children_expect();
    budget->expects_company = true;
    if (!space_is_tight() && !budget->has_company)
        budget->allowance = 0;
    watch_expect(is_fork && !space_is_tight() ? usage_bytes() : 0);
    if (space_is_tight())
        room_set_aside(is_fork ? unshared_bytes() : 0);
    budget->expects_company = false;
}

void fork_expect_company(void)
{
    if (!space_is_abandoned())
        make_room_for_child(false);
}

void fork_prepare(void)
{
    gate_require_alone();
    if (!space_is_abandoned())
        make_room_for_child(true);
    size_t used = usage_bytes(), shared = sharing_begin();
    /* Count all the rest as shared: the child has no code resident until it runs it, and then shares that
     * too. */
    if (space_is_tight())
        shared = size_max(shared, size_minus(used, unshared_bytes()));
    children_reserve_row(used, shared);
    claim_only(used);
    if (copies_store())
        store_before_fork(copies_store());
}

/* The child's mappings are no longer watched, and their write protection is gone. */
static void watch_again(void)
{
    bool watching = engine_open_userfaultfd() == 0;
    FOR_EACH_PIECE (piece, everything)
        if (watching && piece.kind == REGION_ANONYMOUS && region_is_watched(&piece))
            watching = engine_current()->watch(piece.span) == 0;
    if (!watching)
        engine_fall_back();
    if (watching && !pages_count(PAGE_CLEAN))
        return;
    FOR_EACH_PIECE (piece, everything)
        if (piece.kind == REGION_ANONYMOUS && region_is_watched(&piece) && pages_protect(&piece) < 0)
            os_die("cannot protect the evicted pages of a new process");
}

static void drop_uninherited(void)
{
    FOR_EACH_PIECE (piece, everything) {
        if (piece.flags & REGION_DONT_FORK) {
            watch_forget(piece.span);
        } else if ((piece.flags & REGION_WIPE_ON_FORK) && region_is_watched(&piece)) {
            pages_forget(piece.span);
            pages_protect(&piece);
        }
    }
}

/* Each part forgets what belonged to the parent alone: its other threads, its counts and its files in /proc. */
static void restart_parts(void)
{
    gate_after_fork();
    mode_after_fork();
    tally_restart();
    publish_after_fork();
    cache_after_fork();
    obstacle_after_fork();
    stress_after_fork();
    ahead_after_fork();
    effort_after_fork();
    move_out_after_fork();
    locking_after_fork();
    splits_after_fork();
    usage_close_rollup();
    if (watch_is_prepared()) {
        watch_open_files();
        usage_open_rollup();
    }
}

void fork_finish(long result)
{
    if (copies_store())
        store_after_fork(copies_store(), result == 0);
    if (result != 0) {
        children_name_row(result);
        return;
    }
    children_take_row();
    restart_parts();
    drop_uninherited();
    if (engine_current() == &engine_userfaultfd)
        watch_again();
    self_row()->uses_userfaultfd = space_is_tight() && !engine_current()->by_protection;
}
