#include "adaptive/drift.h"

#include "adaptive/arithmetic.h"

/* An exact count stalls the process's faults, so such counts may take only this share of the time. */
#define COUNTING_DIVISOR 50

void drift_note_count(struct drift *drift, struct drift_reading quick, size_t exact_bytes, uint64_t start, uint64_t end)
{
    drift->unknown_bytes = minus(exact_bytes, quick.known_bytes);
    drift->file_bytes = quick.file_bytes;
    drift->next_count = end + (end - start) * COUNTING_DIVISOR;
}

size_t drift_estimate(const struct drift *drift, struct drift_reading quick)
{
    size_t least = minus(quick.resident_bytes, quick.known_bytes + drift->most_bytes);
    size_t most = minus(quick.resident_bytes + drift->most_bytes, quick.known_bytes);
    if (!drift->next_count)
        return most;
    /* What grows is mostly code and shared memory, whose count is not disturbed by evicting anonymous pages. */
    size_t estimate = drift->unknown_bytes + minus(quick.file_bytes, drift->file_bytes);
    return estimate < least ? least : estimate > most ? most : estimate;
}
