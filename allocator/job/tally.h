/* What this process has counted since it started or was forked. All calls but the first are made inside the gate. */
#pragma once

#include "allocator/job/counters.h"
#include "allocator/job/history.h"

/* At start-up. `listener` is told of each fault on an evicted page, under the lock. */
void tally_listen(void (*listener)(uintptr_t page));

void tally_restart(void);
struct counters *tally_counters(void);
struct history *tally_history(void);
uint64_t tally_elapsed_nanoseconds(void);

/* An evicted page comes back, `distance` evictions after its own: because it `faulted`, or as a neighbour. */
void tally_note_return(uintptr_t page, uint32_t distance, bool faulted);
/* Faults are timed in cycles, which are cheap to read. */
void tally_add_fault_cycles(uint64_t cycles);
uint64_t tally_fault_cycles(void);
/* Brings the counter fault_nanoseconds up to date. */
void tally_convert_cycles(uint64_t elapsed_nanoseconds);
