/* Notices a part of memory that is being used all over, though in no order: a new hash table, an array that is gathered
 * from, the code of a pass. Such a part is told from random access over more than fits by how soon its faults meet in
 * one aligned cluster of pages. The rest of that cluster is then brought in at once. Pages are named by their numbers.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FAULT_CLUSTER_PAGES 64
#define FAULT_CLUSTER_SLOTS 2048

struct cluster_slot {
    uint32_t since; /* the clock at its first fault that still counts */
    uint16_t tag, faults;
};

/* Zeroed memory is ready for use. */
struct fault_clusters {
    struct cluster_slot slots[FAULT_CLUSTER_SLOTS];
};

enum cluster_source {
    CLUSTER_OF_ZEROS,
    CLUSTER_OF_A_FILE,
    CLUSTER_IN_THE_CACHE,
    CLUSTER_IN_SWAP,
    CLUSTER_SOURCES
};

struct cluster_fault {
    uintptr_t page;
    uint32_t clock; /* counts the pages that have come in, and may wrap around */
    size_t open_pages;
    enum cluster_source source; /* of the page that faulted */
    bool costly;                /* it needs a change of protection */
};

/* Counts the fault, and returns whether its whole cluster should come in. */
bool fault_clusters_note(struct fault_clusters *clusters, struct cluster_fault fault);
