/* Which open pages are cold. A library sees no accessed bits, so it learns from its own evictions.
 *
 * Open pages age through three queues, and a batch of victims can be taken from the old end of any. It comes from the
 * queue whose victims have lately been slowest to fault back. That is the last queue when a program moves on to other
 * data, and the first when it loops over more than fits, which keeps a part of the loop in memory where evicting the
 * oldest would miss on every page. A page that faults back earns laps, which are extra trips through the last queue.
 * The sooner and the more often it returns, the more it earns. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum page_queue {
    QUEUE_NEW,
    QUEUE_RECENT,
    QUEUE_MAIN,
    PAGE_QUEUES
};

/* What is remembered of one page. */
struct warmth {
    uint8_t earned; /* the laps that it came back with */
    uint8_t laps;   /* how many more times it is spared at the head of the main queue */
};

struct arrival {
    bool evicted_before;
    bool demanded; /* it faulted or a system call needs it, as against coming in with a neighbour */
    bool alone;    /* no neighbour came with it */
    enum page_queue evicted_from;
    uint32_t distance; /* pages evicted since this one was */
    bool from_swap;
};

struct coldness {
    bool oldest_first; /* only the last queue is used, which comes nearest to the paper's LRU */
    unsigned turn;
    bool exploring;                                     /* the batch comes from a queue that is not the best */
    double evicted[PAGE_QUEUES], returned[PAGE_QUEUES]; /* both fade */
};

/* `open_pages` is the number of pages that memory holds. */
enum page_queue coldness_admit(struct coldness *coldness, struct warmth *warmth, struct arrival arrival,
                               size_t open_pages);
/* The length beyond which a queue's oldest pages move on to the next. */
size_t coldness_capacity(enum page_queue queue, size_t open_pages);
/* The queue that the next batch of victims comes from. */
enum page_queue coldness_choose(struct coldness *coldness, const size_t lengths[PAGE_QUEUES], size_t batch_pages);

/* Whether the page at the head of its queue goes round again. No page does while exploring: a queue that is only ever
 * explored advances so slowly that its once-hot pages would never leave. */
static inline bool coldness_spares(const struct coldness *coldness, struct warmth *warmth)
{
    if (!warmth->laps || coldness->exploring)
        return false;
    warmth->laps--;
    return true;
}
