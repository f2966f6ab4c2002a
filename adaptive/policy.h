/* The policies that a user can choose, and all that differs between them apart from the size of the cache. */
#pragma once

#include <stdbool.h>

enum policy_kind {
    POLICY_AUTO,
    POLICY_REFERENCE,
    POLICY_SLUGGISH,
    POLICY_AGGRESSIVE,
    POLICY_STATIC,
    POLICY_OFF,
    POLICY_COUNT
};

struct policy_traits {
    bool compresses;           /* or sends raw pages to swap, with no cache */
    bool faults_around_stored; /* the paper reads ahead only what is not in the cache (its section 2.3.2) */
    bool bets;                 /* brings pages back read-only, betting on no write: see read_only.h */
    bool evicts_ahead;         /* on a thread of its own */
    bool evicts_oldest_first;  /* which comes nearest to the paper's LRU */
    bool takes_over_files; /* compresses their clean pages and drops the kernel's cache of them, as the paper does */
    bool spares_warm_pages;
    bool keeps_spare_cells; /* the paper gives an empty cell back at once */
};

/* Under `stress` the aim is to evict and fault as often as possible, so what would avoid that is off. */
struct policy_traits policy_traits(enum policy_kind kind, bool stress);
