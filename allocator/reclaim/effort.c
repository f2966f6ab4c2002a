#include "allocator/reclaim/effort.h"

#include "allocator/job/parking.h"
#include "allocator/job/self.h"
#include "allocator/job/tally.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/reclaim/evict.h"

#include <time.h>

#define REPORT_INTERVAL (10 * MILLISECOND)
/* A process that spins touches a few pages too, so progress takes this many faults. */
#define FAULTS_OF_PROGRESS 6
/* The trap and the return from it, which the handler cannot time. */
#define TRAP_NANOSECONDS 3000
/* A probe follows this long without progress. It evicts this many pages, and looks at no more than that many. */
#define PROBE_AFTER (STALL_NANOSECONDS / 4)
#define PROBE_PAGES 32
#define MOST_PROBE_LOOKS 4096
/* top shows a process as thrashing once this share of its time goes on that, averaged over about this long. */
#define SHOWN_THRASHING_SHARE 0.5
#define SHOWN_THRASHING_MEMORY (1000 * MILLISECOND)

/* Running totals. */
struct reading {
    uint64_t nanoseconds, processor_nanoseconds;
    uint64_t cycles, fault_cycles, thrashing_cycles;
    uint64_t faults, first_touches;
};

static struct {
    uint64_t thrashing_cycles;
    struct reading last; /* at the last progress, or since then if the process has stalled */
    uint64_t probed_at;
    double thrashing_share;
} effort;

void effort_note_thrashing(uint64_t cycles)
{
    effort.thrashing_cycles += cycles;
}

static double share_of(double part, double whole)
{
    return part < whole ? part / whole : 1;
}

static void add_interval(struct member *row, const struct reading *from, const struct reading *to)
{
    double cycles = (double)(to->cycles - from->cycles), elapsed = (double)(to->nanoseconds - from->nanoseconds);
    double traps = (double)(to->faults - from->faults) * TRAP_NANOSECONDS * cycles / elapsed;
    double faulting = share_of((double)(to->fault_cycles - from->fault_cycles) + traps, cycles);
    double thrashing = share_of((double)(to->thrashing_cycles - from->thrashing_cycles) + traps, cycles);
    struct effort *total = &row->contender.effort;
    total->elapsed += (uint64_t)elapsed;
    total->thrashing += (uint64_t)(elapsed * thrashing);
    total->work += (uint64_t)((double)(to->processor_nanoseconds - from->processor_nanoseconds) * (1 - faulting));
    effort.thrashing_share += (thrashing - effort.thrashing_share) * share_of(elapsed, SHOWN_THRASHING_MEMORY);
    row->thrashed_at = effort.thrashing_share > SHOWN_THRASHING_SHARE ? to->nanoseconds : 0;
}

static void note_progress(struct member *row, uint64_t now)
{
    const struct counters *counters = tally_counters();
    const struct reading *last = &effort.last;
    bool is_stale = now > last->nanoseconds + STALL_NANOSECONDS || parking_holds_self();
    bool has_progressed =
        counters->faults + counters->first_touches >= last->faults + last->first_touches + FAULTS_OF_PROGRESS;
    if (!is_stale && !has_progressed)
        return;
    struct reading reading = {
        .nanoseconds = now,
        .processor_nanoseconds = os_nanoseconds(CLOCK_PROCESS_CPUTIME_ID),
        .cycles = os_cycles(),
        .fault_cycles = tally_fault_cycles(),
        .thrashing_cycles = effort.thrashing_cycles,
        .faults = counters->faults,
        .first_touches = counters->first_touches,
    };
    if (!is_stale)
        add_interval(row, last, &reading);
    if (has_progressed)
        row->contender.progressed_at = now;
    effort.last = reading;
}

void effort_report(void)
{
    struct member *row = self_row();
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
    if (now < effort.last.nanoseconds + REPORT_INTERVAL)
        return;
    note_progress(row, now);
    if (!space_config()->load_control || !(self_budget()->has_company || parking_holds_any()))
        return;
    row->contender.wanted_bytes = (pages_count_open() + pages_count(PAGE_EVICTED)) * PAGE_BYTES;
    row->contender.held_bytes = pages_count_open() * PAGE_BYTES + copies_stats()->cache_bytes;
    parking_review_if_due();
}

/* Looks at pages that are evenly spaced over the mappings, from a start that differs each time. */
static size_t sample_open_pages(uintptr_t addresses[PROBE_PAGES])
{
    size_t mapped = regions_used_bytes(REGION_ANONYMOUS) + regions_used_bytes(REGION_PRIVATE_FILE) +
                    regions_used_bytes(REGION_SHARED_FILE);
    size_t stride = size_max(pages_count_open() / PROBE_PAGES, mapped / PAGE_BYTES / MOST_PROBE_LOOKS) | 1;
    size_t count = 0, offset = os_cycles() / 64 % stride * PAGE_BYTES;
    FOR_EACH_PIECE (piece, everything) {
        if (!region_is_watched(&piece))
            continue;
        for (; offset < span_bytes(piece.span); offset += stride * PAGE_BYTES)
            if (count < PROBE_PAGES && pages_is_open(piece.span.start + offset, false))
                addresses[count++] = piece.span.start + offset;
        offset -= span_bytes(piece.span);
    }
    return count;
}

void effort_probe(struct workspace *workspace)
{
    const struct contender *own = &self_row()->contender;
    uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
    if (!parking_holds_any() || own->parked || !own->since ||
        now < size_max(own->progressed_at, effort.probed_at) + PROBE_AFTER)
        return;
    effort.probed_at = now;
    uintptr_t addresses[PROBE_PAGES];
    evict_pages(workspace, addresses, sample_open_pages(addresses));
}

bool effort_is_stalled(void)
{
    const struct contender *own = &self_row()->contender;
    return effort.probed_at > own->progressed_at && !own->since;
}

void effort_after_fork(void)
{
    effort.last = (struct reading){0};
    effort.probed_at = 0;
    effort.thrashing_share = 0;
}
