/* Sizes the compressed cache (the paper's section 3 and Figure 5). It is told of cache hits, and decides when the cache
 * grows or shrinks. */
#pragma once

#include "adaptive/policy.h"

#include <stdbool.h>
#include <stddef.h>

struct cache_policy {
    enum policy_kind kind;
    size_t static_bytes;
    unsigned expense_streak; /* consecutive expense hits */
    bool growth_locked;
    size_t chosen_bytes; /* auto: the ceiling; 0 until the first review */
};

/* The policy `auto` weighs times where the paper counts hits, since a hit costs microseconds and a read from swap a
 * hundred. This is what an interval has cost, in any one unit. */
struct cache_costs {
    double elapsed;
    double near_faults; /* time in faults that a little more room for open pages would have avoided */
    double swap_reads;
    double far_hits; /* what reading them from swap would have cost, for the hits that a little less cache would have
                        missed */
    size_t cache_bytes, swapped_bytes;
};

/* The margin ("a little more room") is this share of the room. */
#define CACHE_MARGIN_DIVISOR 16

void cache_policy_review(struct cache_policy *policy, struct cache_costs costs, size_t room_bytes);

/* True: shrink now, by relocating fragments or else by releasing the oldest page. */
bool cache_policy_expense_hit(struct cache_policy *policy);
void cache_policy_profit_hit(struct cache_policy *policy);

/* `room_bytes` is what the cache and the program's resident pages share. */
bool cache_policy_may_grow(const struct cache_policy *policy, size_t cache_bytes, size_t room_bytes);
/* Whether a page that has shrunk to this size would free memory in the cache as it now is. */
bool cache_policy_admits(size_t packed_bytes, size_t page_bytes, size_t cached_pages, size_t cache_bytes);
/* The most that the cache may take of that room, locked or not. */
size_t cache_policy_ceiling(const struct cache_policy *policy, size_t room_bytes);
/* What is set aside for the cache even while it is empty: a static cache's whole size. */
size_t cache_policy_reserved(const struct cache_policy *policy, size_t room_bytes);
