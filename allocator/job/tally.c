#include "allocator/job/tally.h"

#include "allocator/base/gate.h"
#include "os/sys.h"
#include "os/thread.h"

#include <string.h>
#include <time.h>

static struct {
    struct counters counters;
    uint64_t first_cycles, fault_cycles;
    void (*listener)(uintptr_t page);
    struct history history;
} tally;

void tally_listen(void (*listener)(uintptr_t page))
{
    tally.listener = listener;
}

void tally_restart(void)
{
    tally.counters = (struct counters){0};
    /* Clearing an empty history would only give frames to its pages. */
    if (tally.history.count)
        memset(&tally.history, 0, sizeof tally.history);
    tally.history.started = os_nanoseconds(CLOCK_MONOTONIC);
    tally.first_cycles = os_cycles();
    tally.fault_cycles = 0;
}

struct counters *tally_counters(void)
{
    return &tally.counters;
}

struct history *tally_history(void)
{
    return &tally.history;
}

uint64_t tally_elapsed_nanoseconds(void)
{
    return os_nanoseconds(CLOCK_MONOTONIC) - tally.history.started;
}

void tally_note_return(uintptr_t page, uint32_t distance, bool faulted)
{
    gate_require_inside();
    size_t bucket = history_bucket(distance);
    tally.counters.pages_faulted_in++;
    tally.history.pages_at[bucket]++;
    if (!faulted)
        return;
    tally.counters.faults++;
    tally.history.faults_at[bucket]++;
    if (tally.listener)
        tally.listener(page);
}

void tally_add_fault_cycles(uint64_t cycles)
{
    tally.fault_cycles += cycles;
}

uint64_t tally_fault_cycles(void)
{
    return tally.fault_cycles;
}

void tally_convert_cycles(uint64_t elapsed_nanoseconds)
{
    double share = (double)tally.fault_cycles / (double)(os_cycles() - tally.first_cycles);
    tally.counters.fault_nanoseconds = (uint64_t)(share * (double)elapsed_nanoseconds);
}
