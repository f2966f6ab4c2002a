#include "allocator/job/parking.h"

#include "allocator/job/self.h"
#include "os/sys.h"

#include <time.h>

#define REVIEW_INTERVAL (20 * MILLISECOND)
/* If a member dies during its review, another may start one after this long. */
#define PATIENCE (500 * MILLISECOND)

struct view {
    struct contenders contenders; /* first, for contender_at */
    struct job *job;
};

/* Only a tight member can move its memory out, and it needs its steward for that. */
static bool takes_part(const struct member *row)
{
    return row->token && row->state == MEMBER_TIGHT && (row->has_steward || row->contender.parked);
}

static struct contender *contender_at(const struct contenders *contenders, size_t index)
{
    struct member *row = &((const struct view *)contenders)->job->members[index];
    return takes_part(row) ? &row->contender : NULL;
}

static size_t room_bytes(struct job *job)
{
    size_t fixed = 0;
    FOR_EACH_MEMBER (row, job)
        if (row->state != MEMBER_LEAVING)
            fixed += takes_part(row) && !row->stopped ? row->least : row->claim;
    return size_minus(budget_capacity(self_budget()), fixed);
}

static void review(struct job *job, uint64_t now)
{
    size_t processors = job_usable_processors(job, job->processors);
    struct view view = {{room_bytes(job), processors, job->rows, contender_at}, job};
    load_control_review(&job->load_control, &view.contenders, now);
    bool has_news = false;
    FOR_EACH_MEMBER (row, job) {
        if (row->contender.since != now || !takes_part(row))
            continue;
        has_news |= row->contender.parked;
        os_wake((atomic_uint *)&row->contender.parked);
    }
    if (has_news)
        job_ring(job);
}

void parking_review_if_due(void)
{
    struct job *job = self_job();
    uint64_t due = job->next_load_review, now = os_nanoseconds(CLOCK_MONOTONIC);
    /* A time that is further ahead was set by a member in another time namespace. */
    if ((now < due && due <= now + PATIENCE) ||
        !atomic_compare_exchange_strong(&job->next_load_review, &due, now + PATIENCE))
        return;
    review(job, now);
    job->next_load_review = now + REVIEW_INTERVAL;
}

bool parking_holds_self(void)
{
    return *parking_futex();
}

bool parking_holds_any(void)
{
    return self_job()->load_control.parked_count;
}

atomic_uint *parking_futex(void)
{
    return (atomic_uint *)&self_row()->contender.parked;
}

void parking_exempt_self(uint64_t nanoseconds)
{
    self_row()->contender.exempt_until = os_nanoseconds(CLOCK_MONOTONIC) + nanoseconds;
    if (atomic_exchange(parking_futex(), 0))
        os_wake(parking_futex());
}
