/* The life of a space: its start, its threads and its end. */
#include "allocator/space_internal.h"

#include "allocator/job/excess.h"
#include "allocator/reclaim/claim.h"
#include "allocator/reclaim/usage.h"
#include "os/message.h"

/* A batch is this share of the limit, so that what is in transit stays small beside it. */
#define BATCH_DIVISOR 256
#define LEAST_BATCH_PAGES 8
/* One more workspace for each so much of the limit. */
#define LIMIT_A_WORKSPACE (32 * MIB)
#define MOST_WORKSPACES 16

void space_init(struct space *space, const struct space_config *config)
{
    space->config = *config;
    size_t batch = config->limit_bytes / BATCH_DIVISOR / PAGE_BYTES;
    space->batch_pages = size_min(size_max(batch, LEAST_BATCH_PAGES), MOST_BATCH_PAGES);
    space->most_workspaces = (unsigned)size_min(2 + config->limit_bytes / LIMIT_A_WORKSPACE, MOST_WORKSPACES);
    space->context.alone = true;
    space->cache_policy = (struct cache_policy){.kind = config->policy, .static_bytes = config->static_bytes};
    space->coldness.oldest_first = config->policy != POLICY_AUTO;
    space->clean_policy.choice = config->clean_pages;
    usage_restart(space);
    space->program_break = (uintptr_t)os_syscall(SYS_brk, 0);
}

void space_claim(struct space *space)
{
    space_enter_alone(space);
    watch_expect(space, 0);
    space_leave_alone(space);
}

void space_expect_stack(struct space *space, struct span span)
{
    space_enter_alone(space);
    space->room.stack = span;
    space->room.samples = 0;
    watch_expect(space, 0);
    room_settle(space);
    space_leave_alone(space);
}

void space_tighten(struct space *space, bool beside_program)
{
    space_enter_alone(space);
    watch_begin(space);
    if (!beside_program)
        room_settle(space);
    space_leave_alone(space);
}

bool space_first_warning(struct space *space)
{
    return excess_take_turn(space->budget.membership.job);
}

int space_choose_engine(struct space *space)
{
    if (space->engine)
        return 0;
    int result = space->config.try_userfaultfd ? engine_open_userfaultfd(&space->context) : -EPERM;
    space->engine = result == 0 ? &engine_userfaultfd : &engine_mprotect;
    return result;
}

void space_add(struct space *space, struct span span)
{
    struct region region = {.span = span, .prot = PROT_READ | PROT_WRITE, .flags = REGION_USED};
    space_enter_alone(space);
    watch_expect(space, span_bytes(span));
    region_map_set(&space->regions, &region);
    watch_piece(space, &region, false);
    space_leave_alone(space);
}

void space_abandon(struct space *space)
{
    space_enter_alone(space);
    space->abandoned = true;
    space->budget.membership.row->state = MEMBER_UNMANAGED;
    int result = watch_unmanage(space, everything);
    if (result < 0)
        os_die("cannot bring the program's pages back: %s", os_error_text(result));
    space_leave_alone(space);
}

void space_leave_job(struct space *space)
{
    struct membership *membership = &space->budget.membership;
    claim_review_peak(space);
    space_enter_alone(space);
    job_leave(membership);
    membership->spare.claim = space->budget.allowance;
    membership->row = &membership->spare;
    membership->token = 0;
    space_leave_alone(space);
}

void space_attach(struct space *space, struct pin_set *pins)
{
    pins->next = space->pin_sets;
    space->pin_sets = pins;
}

void space_detach(struct space *space, struct pin_set *pins)
{
    struct pin_set **link = &space->pin_sets;
    while (*link != pins)
        link = &(*link)->next;
    *link = pins->next;
}

void space_open_files(struct space *space)
{
    if (space->guests || space->abandoned || (!space->tight && watch_prepare(space) < 0))
        return;
    store_prepare_swap(space->store);
    usage_open_files(space);
}

void space_add_guest(struct space *space, bool brief)
{
    if (space->tight || !brief)
        space_open_files(space);
    space->guests++;
}

void space_remove_guest(struct space *space)
{
    space->guests--;
    watch_expect(space, 0);
}

long space_hand_over(struct space *space, long number, const long arguments[6])
{
    space_enter_alone(space);
    long result = watch_unmanage(space, span_of_pages((uintptr_t)arguments[0], (size_t)arguments[1]));
    if (result == 0)
        result = os_syscall_with(number, arguments);
    space_leave_alone(space);
    return result;
}
