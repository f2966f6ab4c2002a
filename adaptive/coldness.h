/* Which open pages are cold. A library sees no accessed bits, so it goes by the order of arrival and by how soon a
 * page came back after it was last evicted. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum page_queue {
    QUEUE_MAIN,    /* first in, first out, with extra laps for pages that have proved hot */
    QUEUE_PASSING, /* brought in by a sweep, and not expected back soon: evicted first */
    PAGE_QUEUES
};

/* What is remembered of one page. */
struct warmth {
    uint8_t level; /* how often in a row it came straight back */
    uint8_t laps;  /* how many more times it is spared at the head of the main queue */
};

struct arrival {
    bool evicted_before;
    bool demanded;     /* it faulted, as against coming in with a neighbour */
    bool in_sweep;     /* its fault belongs to a long sequential stream */
    uint32_t distance; /* evictions since its own */
};

struct coldness {
    bool first_in_first_out;
    unsigned turn;
};

/* `open_pages` is the number of pages that memory holds. */
enum page_queue coldness_admit(struct coldness *coldness, struct warmth *warmth, struct arrival arrival,
                               size_t open_pages);
/* The queue that the next batch of victims comes from. */
enum page_queue coldness_choose(struct coldness *coldness, const size_t lengths[PAGE_QUEUES]);

/* Whether the page at the head of its queue goes round again. */
static inline bool coldness_spares(struct warmth *warmth)
{
    if (!warmth->laps)
        return false;
    warmth->laps--;
    return true;
}
