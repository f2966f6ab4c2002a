/* Divides one limit among a job's processes. Sleepers give way first. Those that run get what they ask for, up to a
 * common level. Each process decides for itself, from what the others have published. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum mood {
    MOOD_ABSENT,
    MOOD_FIXED,   /* cannot give: unmanaged, stopped, or too small to be asked */
    MOOD_PARKED,  /* is giving up all that it can, unasked */
    MOOD_IDLE,    /* asleep */
    MOOD_CONTENT, /* runs, within its claim */
    MOOD_HUNGRY,  /* has lately been refused more */
};

struct share {
    size_t claim;
    size_t least; /* what it cannot evict */
    enum mood mood;
};

/* The other processes, and what all share. */
struct shares {
    size_t capacity;
    size_t count;
    struct share (*at)(const struct shares *shares, size_t index);
};

struct verdict {
    size_t allowance;
    size_t others;        /* their claims */
    bool refused;         /* would have liked more */
    bool had_better_wait; /* others are due to give so much that evicting its own pages would be a waste */
};

struct verdict shares_decide(const struct shares *shares, struct share own, size_t wanted);

/* An unmanaged process takes memory without asking, faster than others can evict, so a reserve is kept free for it. */
struct growth {
    size_t limit;
    size_t spare;   /* the limit, less all that cannot be evicted */
    size_t growers; /* such processes in the job */
    size_t reserve; /* this process's reserve so far; 0 if it is new */
    size_t bytes;   /* its growth since that was set */
    uint64_t nanoseconds;
};

/* How much to keep free for it to grow into. Never 0. */
size_t shares_reserve(struct growth growth);
