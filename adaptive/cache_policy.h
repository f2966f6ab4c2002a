/* Sizes the compressed cache (the paper's section 3 and Figure 5). Hits in, decisions out. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum policy_kind {
    POLICY_AUTO,
    POLICY_REFERENCE,
    POLICY_SLUGGISH,
    POLICY_AGGRESSIVE,
    POLICY_STATIC,
    POLICY_OFF,
    POLICY_COUNT
};

struct cache_policy {
    enum policy_kind kind;
    size_t static_bytes;
    unsigned expense_streak; /* consecutive expense hits */
    bool growth_locked;
};

/* True: shrink now, by relocating fragments or else by releasing the oldest page. */
bool cache_policy_expense_hit(struct cache_policy *policy);
void cache_policy_profit_hit(struct cache_policy *policy);

/* `room_bytes` is what the cache and the program's resident pages share. */
bool cache_policy_may_grow(const struct cache_policy *policy, size_t cache_bytes, size_t room_bytes);
/* The most that the cache may take of that room, locked or not. */
size_t cache_policy_ceiling(const struct cache_policy *policy, size_t room_bytes);
/* What is set aside for the cache even while it is empty: a static cache's whole size. */
size_t cache_policy_reserved(const struct cache_policy *policy, size_t room_bytes);
