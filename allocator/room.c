/* Keeps the process inside its part of the job's limit, and inside the kernel's limit on mappings. */
#include "allocator/space_internal.h"

#include "os/message.h"
#include "os/proc.h"

#include <fcntl.h>
#include <string.h>
#include <time.h>

/* Sampling the process's size and looking at the job cost as much as a small fault. */
#define PAGES_A_SAMPLE 128
#define DEFAULT_MAX_MAP_COUNT 65530
#define FEWEST_EDGES 64
/* A scan of fewer pages is repeated even if it has just failed. */
#define CHEAP_SCAN_PAGES 256
/* While others make room, a process looks this often, gives up when none has come for so long, and is then impatient
 * for a while. */
#define LOOK_NANOSECONDS 500000
#define PATIENCE_NANOSECONDS 300000000
#define IMPATIENCE_NANOSECONDS 3000000000

void room_open_files(struct space *space)
{
    os_fd_close(&space->room.statm);
    os_fd_close(&space->room.pagemap);
    os_fd_open(&space->room.statm, AT_FDCWD, "/proc/self/statm", O_RDONLY, 0);
    os_fd_open(&space->room.pagemap, AT_FDCWD, "/proc/thread-self/pagemap", O_RDONLY, 0);
    engine_open_memory(&space->context);
}

static bool note_huge_pages(char *line, void *always)
{
    *(bool *)always = strstr(line, "[always]") != NULL;
    return false;
}

void room_open(struct space *space)
{
    os_read_lines("/sys/kernel/mm/transparent_hugepage/enabled", note_huge_pages, &space->room.always_huge);
    uint64_t most = DEFAULT_MAX_MAP_COUNT;
    os_read_number("/proc/sys/vm/max_map_count", &most);
    space->room.most_edges = (long)(most * 3 / 4);
    room_open_files(space);
}

static bool take_census_if_due(struct space *space)
{
    if (!budget_wants_census(&space->budget))
        return false;
    bool apart = !space->context.alone || space->budget.membership.row->has_steward;
    os_unlock(&space->lock);
    budget_take_census(&space->budget, apart);
    os_lock(&space->lock);
    space->budget.counting = false;
    return true;
}

static struct verdict negotiate(struct space *space, struct ask ask)
{
    struct verdict verdict = budget_negotiate(&space->budget, ask);
    return take_census_if_due(space) ? budget_negotiate(&space->budget, ask) : verdict;
}

bool room_fits_untracked(struct space *space, size_t more_bytes)
{
    if (more_bytes >= space->config.limit_bytes)
        return false;
    size_t wanted = usage_bytes(space) + more_bytes;
    if (wanted > space->budget.allowance)
        negotiate(space, (struct ask){wanted, .all_or_nothing = true});
    return wanted <= space->budget.allowance;
}

/* With fewer open pages than this, threads would only take them from each other. */
static size_t fewest_open_bytes(const struct space *space)
{
    return (2 + space->workspaces) * space->batch_pages * PAGE_BYTES;
}

/* Waits, within reason, while others make the room that is due to this process. */
static void renew_claim(struct space *space, size_t aside, bool for_a_fault)
{
    struct budget *budget = &space->budget;
    size_t reserved = size_less(space->config.static_bytes, store_stats(space->store)->cache_bytes);
    size_t wanted = usage_bytes(space) + reserved + aside;
    struct ask ask = {wanted, usage_fixed_bytes(space) + fewest_open_bytes(space), false, for_a_fault};
    struct verdict verdict = negotiate(space, ask);
    for (uint64_t now, deadline = 0; for_a_fault && verdict.had_better_wait;) {
        if ((now = os_nanoseconds(CLOCK_MONOTONIC)) < budget->patient_from)
            break;
        if (deadline && now > deadline) {
            budget->patient_from = now + IMPATIENCE_NANOSECONDS;
            break;
        }
        size_t others = verdict.others;
        os_unlock(&space->lock);
        os_sleep(LOOK_NANOSECONDS);
        os_lock(&space->lock);
        verdict = negotiate(space, ask);
        if (!deadline || verdict.others < others)
            deadline = now + PATIENCE_NANOSECONDS;
    }
    space->room.renewal_bytes = budget->allowance < wanted ? SIZE_MAX : budget->allowance;
}

static void warn_once(struct space *space, bool pinned)
{
    struct room *room = &space->room;
    /* The margins are not memory in use, and a job of several has its headroom too. */
    budget_settle(&space->budget, usage_bytes(space));
    if (budget_excess(&space->budget) <= fewest_open_bytes(space) || !space_first_warning(space))
        return;
    const char *start = "going over the limit";
    if (pinned && room->swap_error != -ENOMEM)
        os_warn("%s: the kernel is using more memory for system calls than fits", start);
    else if (room->swap_error == -EDQUOT && space->config.swap_max == 0)
        os_warn("%s: the data does not compress enough, and swap is off (MEMSTRETCH_SWAP_MAX is 0)", start);
    else if (room->swap_error == -EDQUOT && space->config.swap_max != UINT64_MAX)
        os_warn("%s: the swap file is full (MEMSTRETCH_SWAP_MAX is reached)", start);
    else if (room->swap_error == -ENOMEM)
        os_warn("%s: no memory for the compressed pages", start);
    else if (room->swap_error)
        os_warn("%s: cannot write to the swap file: %s", start,
                os_error_text(room->swap_error == -EDQUOT ? -ENOSPC : room->swap_error));
    else
        os_warn("%s: too much cannot be evicted (code, main stacks, locked and shared memory, unmanaged or stopped "
                "processes)",
                start);
}

static void add_bytes(void *context, struct span span)
{
    *(size_t *)context += span_bytes(span);
}

static size_t pinned_pages(const struct space *space)
{
    size_t bytes = span_bytes(space->held);
    pins_visit(space->pin_sets, everything, false, add_bytes, &bytes);
    return bytes / PAGE_BYTES;
}

/* After a scan that found nothing to evict, the next waits until there is a fair amount, or the pins are gone. */
static bool scan_is_futile(struct space *space)
{
    struct room *room = &space->room;
    if (!room->stuck_pages)
        return false;
    if (room->stuck_pages < CHEAP_SCAN_PAGES || pinned_pages(space) < size_min(room->stuck_pins, room->stuck_pages) / 2)
        room->stuck_pages = 0;
    size_t slack = size_max(room->stuck_pages / 8, space->config.limit_bytes / PAGE_BYTES / 8);
    return room->stuck_pages && open_pages(space) < room->stuck_pages + slack;
}

static bool evict_some(struct space *space, struct workspace *workspace)
{
    if (scan_is_futile(space))
        return false;
    if (evict_batch(space, workspace)) {
        space->room.stuck_pages = 0;
        return true;
    }
    if (space->pages_in[PAGE_EVICTING]) {
        gate_wait(space);
        return true;
    }
    space->room.stuck_pages = open_pages(space);
    space->room.stuck_pins = pinned_pages(space);
    return false;
}

/* Claims hold margins, and count shared pages too often until the next census. So a job of several processes is over
 * its limit only if the kernel says so. */
static bool is_really_over(struct space *space)
{
    struct budget *budget = &space->budget;
    struct job *job = budget->membership.job;
    if (!budget->has_company || job->warned || budget->membership.group)
        return true;
    if (space->room.recounted_at != space->room.samples) {
        space->room.recounted_at = space->room.samples;
        job->next_census = 0;
        renew_claim(space, 0, false);
    }
    return job->measured_bytes > job->limit;
}

bool room_shrink(struct space *space, struct workspace *workspace, size_t aside)
{
    size_t room = space->room.shared_bytes = size_less(space->budget.allowance, usage_fixed_bytes(space) + aside);
    size_t open = open_pages(space) * PAGE_BYTES, cache = store_stats(space->store)->cache_bytes;
    if (open + size_max(cache, cache_policy_reserved(&space->cache_policy, room)) <= room)
        return false;
    /* The cache has taken its last cell when it is within one cell of its ceiling. */
    size_t ceiling = cache_policy_ceiling(&space->cache_policy, room) + space->config.cell_pages * PAGE_BYTES;
    if (cache > ceiling && cache_give_back(space))
        return true;
    if (cache + size_max(room / 16, fewest_open_bytes(space) / 2) > room) {
        if (cache_give_back(space))
            return true;
        if (aside || workspace->beside_program || !is_really_over(space))
            return open > fewest_open_bytes(space) && evict_some(space, workspace);
        /* The limit is lost, so do not thrash for it. */
        warn_once(space, false);
        size_t evicted = space->pages_in[PAGE_EVICTED] * PAGE_BYTES;
        return open > size_max(space->budget.allowance / 2, evicted / 4) && evict_some(space, workspace);
    }
    if (evict_some(space, workspace) || cache_give_back(space))
        return true;
    if (!aside && !workspace->beside_program && is_really_over(space))
        warn_once(space, true);
    return false;
}

static void fit(struct space *space, struct workspace *workspace, size_t aside)
{
    while (room_shrink(space, workspace, aside))
        budget_settle(&space->budget, usage_bytes(space));
    budget_settle(&space->budget, usage_bytes(space));
}

void room_make(struct space *space, struct workspace *workspace, size_t admitted)
{
    if (space->abandoned)
        return;
    space->room.admitted_pages += admitted;
    bool samples = space->room.admitted_pages >= size_min(PAGES_A_SAMPLE, 2 * space->batch_pages);
    if (samples) {
        space->room.admitted_pages = 0;
        usage_sample(space);
        cache_review(space);
    }
    if (samples || usage_bytes(space) > space->room.renewal_bytes)
        renew_claim(space, 0, true);
    fit(space, workspace, 0);
    ahead_consider(space);
    while (space->room.edges > space->room.most_edges && evict_some(space, workspace))
        continue;
}

bool room_shed_edges(struct space *space, struct workspace *workspace)
{
    long before = space->room.edges;
    if (before <= FEWEST_EDGES)
        return false;
    space->room.most_edges = (long)size_max((size_t)before / 2, FEWEST_EDGES);
    while (space->room.edges > space->room.most_edges && evict_batch(space, workspace))
        continue;
    return space->room.edges < before;
}

void room_settle(struct space *space)
{
    if (!space->tight)
        return;
    struct workspace *workspace = workspace_take(space);
    room_make(space, workspace, PAGES_A_SAMPLE);
    workspace_return(space, workspace);
}

void room_set_aside(struct space *space, size_t bytes)
{
    struct workspace *workspace = workspace_take(space);
    usage_sample(space);
    renew_claim(space, bytes, true);
    fit(space, workspace, bytes);
    workspace_return(space, workspace);
}

bool space_tend(struct space *space, bool idle)
{
    struct budget *budget = &space->budget;
    gate_enter_shared(space);
    budget->membership.row->idle = idle;
    if (space->tight && !space->abandoned) {
        struct workspace *workspace = workspace_take(space);
        workspace->beside_program = true;
        usage_sample(space);
        renew_claim(space, 0, false);
        fit(space, workspace, 0);
        workspace_return(space, workspace);
    } else if (!space->abandoned) {
        negotiate(space, (struct ask){usage_bytes(space), .all_or_nothing = true});
        budget_settle(budget, usage_bytes(space));
    }
    /* A roomy claim is mostly air. */
    bool tightens = !space->tight && budget_is_contested(budget);
    bool has_spare = !space->tight || usage_bytes(space) > budget->membership.row->least + fewest_open_bytes(space);
    gate_leave_shared(space);
    if (tightens)
        space_tighten(space, true);
    return has_spare;
}

bool room_free_mappings(struct space *space)
{
    /* ENOMEM has other causes: see whether one more mapping can be had. */
    long probe = os_syscall(SYS_mmap, 0, 3 * PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    bool exhausted = os_failed(probe) || os_syscall(SYS_mprotect, probe + PAGE_BYTES, PAGE_BYTES, PROT_READ) < 0;
    if (!os_failed(probe))
        os_syscall(SYS_munmap, probe, 3 * PAGE_BYTES);
    if (!space->tight || !exhausted)
        return false;
    struct workspace *workspace = workspace_take(space);
    bool freed = room_shed_edges(space, workspace);
    workspace_return(space, workspace);
    return freed;
}
