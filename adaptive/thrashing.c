#include "adaptive/thrashing.h"

/* Judge over a window this long, since a shorter spell of thrashing ends before anyone could act on the warning. */
#define WINDOW_NANOSECONDS 10000000000
/* The trap and the return from it, which the handler cannot time. */
#define TRAP_NANOSECONDS 2000
#define FAULTING_PERCENT 85
/* The measured fault time includes time in which other processes had the processor. So the counts, priced at these
 * costs, must also explain half of the window. */
#define FAULT_NANOSECONDS 8000
#define PAGE_NANOSECONDS 8000
#define SWAP_NANOSECONDS 150000
/* A process that faults all its data in this many times within a window is not just reading through it once. */
#define LEAST_PASSES 3
/* A process that averages at most this many pages a fault is using its data at random, which is no single pass
 * either. */
#define LONGEST_RANDOM_RUN 2

bool thrashing_detect(struct thrashing *thrashing, struct progress now, size_t needed_pages)
{
    struct progress start = thrashing->window_start;
    uint64_t elapsed = now.nanoseconds - start.nanoseconds;
    if (elapsed < WINDOW_NANOSECONDS)
        return false;
    thrashing->window_start = now;
    uint64_t faults = now.faults - start.faults, pages = now.pages_faulted_in - start.pages_faulted_in;
    uint64_t faulting = now.fault_nanoseconds + faults * TRAP_NANOSECONDS;
    bool repeats = pages >= LEAST_PASSES * needed_pages || (faults && pages <= LONGEST_RANDOM_RUN * faults);
    uint64_t work =
        faults * FAULT_NANOSECONDS + pages * PAGE_NANOSECONDS + (now.swap_hits - start.swap_hits) * SWAP_NANOSECONDS;
    return repeats && 2 * work >= elapsed && faulting >= start.fault_nanoseconds + elapsed / 100 * FAULTING_PERCENT;
}
