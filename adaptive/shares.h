/* Divides one limit among a job's processes. Sleepers give way first. Those that run get what they ask for, up to a
 * common level. Each process decides for itself, from what the others have published. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum mood {
    MOOD_ABSENT,
    MOOD_FIXED,   /* cannot give: unmanaged, stopped, or too small to be asked */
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
