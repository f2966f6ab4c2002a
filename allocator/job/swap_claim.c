#include "allocator/job/swap_claim.h"

/* The claim is published before the sum is read, so of two members that race at least one sees the other. */
bool swap_claim_set(struct job *job, struct member *row, uint64_t bytes, uint64_t most)
{
    uint64_t before = atomic_exchange(&row->swap.own_bytes, bytes), sum = 0;
    if (bytes <= before)
        return true;
    FOR_EACH_MEMBER (each, job)
        sum += each->swap.own_bytes + each->swap.inherited_bytes;
    if (sum > most)
        row->swap.own_bytes = before;
    return sum <= most;
}
