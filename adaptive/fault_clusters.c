#include "adaptive/fault_clusters.h"

/* Faults count together while fewer than this share of the open pages have come in since the first. */
#define HORIZON_DIVISOR 16

/* The more a fault costs beside an unused page, the fewer it takes. Even use of twice what fits has two. */
static const uint16_t enough_faults[CLUSTER_SOURCES] = {
    [CLUSTER_OF_ZEROS] = 4,
    [CLUSTER_IN_SWAP] = 8,
    [CLUSTER_OF_A_FILE] = 10,
    [CLUSTER_IN_THE_CACHE] = 20,
};

bool fault_clusters_note(struct fault_clusters *clusters, struct cluster_fault fault)
{
    /* A cluster from the cache can bring in ten pages for each fault that it saves. Cheap faults do not repay that. */
    if (fault.source == CLUSTER_IN_THE_CACHE && !fault.costly)
        return false;
    uintptr_t cluster = fault.page / FAULT_CLUSTER_PAGES;
    uint16_t tag = (uint16_t)(cluster / FAULT_CLUSTER_SLOTS);
    struct cluster_slot *slot = &clusters->slots[(cluster ^ tag) % FAULT_CLUSTER_SLOTS];
    if (!slot->faults || slot->tag != tag || fault.clock - slot->since > fault.open_pages / HORIZON_DIVISOR)
        *slot = (struct cluster_slot){.since = fault.clock, .tag = tag};
    if (++slot->faults < enough_faults[fault.source])
        return false;
    slot->faults = 0;
    return true;
}
