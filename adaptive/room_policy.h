/* How a process that is over its allowance gets back inside it. Its room is the part of the allowance that the open
 * pages and the cache share. */
#pragma once

#include "adaptive/cache_policy.h"

#include <stdint.h>

/* In bytes. */
struct room_use {
    size_t room, open, cache;
    size_t fewest_open; /* with less, threads would only take pages from each other */
    size_t cell;
};

enum pressure {
    PRESSURE_NONE,
    PRESSURE_ON_PAGES, /* evict pages, and shrink the cache only if none can go */
    PRESSURE_ON_CACHE, /* the cache is above its ceiling, so it goes first */
    PRESSURE_STARVED,  /* hardly any room is left for open pages: the cache goes first, then pages down to a floor */
};

enum pressure room_policy_judge(const struct cache_policy *policy, struct room_use use);

/* Whether the job is keeping to its limit, as a starved process sees it. */
enum outlook {
    OUTLOOK_HOLDING,
    OUTLOOK_OVER,     /* the job is over it */
    OUTLOOK_HOPELESS, /* other processes keep the job over it, whatever this one does */
};

struct starvation {
    enum outlook outlook;
    size_t fewest_open, allowance, limit, evicted;
};

/* The open bytes that a starved process keeps. It gives up nearly all to hold the limit, but it does not thrash for a
 * limit that is lost anyway. */
size_t room_policy_floor(struct starvation starvation);

/* What the evictor keeps free of an allowance. */
size_t room_policy_reserve(size_t allowance);
bool room_policy_wants_evictor(size_t allowance, uint64_t pages_evicted);
bool room_policy_wakes_evictor(size_t allowance, size_t used);
/* `run_pages`: how many neighbouring pages have lately been evicted together. */
bool room_policy_evictor_pays(bool by_protection, size_t run_pages);
