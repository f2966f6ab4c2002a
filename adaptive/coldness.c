#include "adaptive/coldness.h"

/* The constants come from replaying the fault traces of six programs at half their memory. None is critical: halving or
 * doubling one moves the total cost by a few percent. */
#define TOP_LEVEL 4
#define NEW_DIVISOR 16
#define RECENT_DIVISOR 4
/* A page came straight back if fewer than this share of the open pages were evicted meanwhile. */
#define SOON_DIVISOR 4
/* A neighbour may never be used, and costs no trap. */
#define NEIGHBOUR_WEIGHT 0.1
/* Evidence fades over this many times the open pages. */
#define MEMORY_LENGTH 2
/* Each earlier queue is favoured by this much, so that a program which only fills memory keeps its first pages for the
 * scan that follows. */
#define EARLY_BIAS 0.85
/* One batch in so many comes from another queue, to keep the evidence on it fresh. */
#define TRIAL_EVERY 16

enum page_queue coldness_admit(struct coldness *coldness, struct warmth *warmth, struct arrival arrival,
                               size_t open_pages)
{
    warmth->laps = 0;
    if (!arrival.evicted_before)
        return QUEUE_NEW;
    if (arrival.distance < open_pages)
        coldness->returned[arrival.evicted_from] += arrival.demanded ? 1 : NEIGHBOUR_WEIGHT;
    if (arrival.distance >= open_pages / SOON_DIVISOR)
        warmth->level /= 2;
    else if (arrival.demanded && warmth->level < TOP_LEVEL)
        warmth->level++;
    if (warmth->level)
        warmth->laps = (uint8_t)((1 << (warmth->level - 1)) - (arrival.evicted_from != QUEUE_MAIN));
    return warmth->level || arrival.alone ? QUEUE_MAIN : QUEUE_NEW;
}

size_t coldness_capacity(enum page_queue queue, size_t open_pages)
{
    return queue == QUEUE_MAIN ? SIZE_MAX : open_pages / (queue == QUEUE_NEW ? NEW_DIVISOR : RECENT_DIVISOR);
}

enum page_queue coldness_choose(struct coldness *coldness, const size_t lengths[PAGE_QUEUES], size_t batch_pages)
{
    int best = QUEUE_MAIN;
    size_t open_pages = 0;
    double lowest = 0, bias = 1;
    for (int queue = QUEUE_MAIN; queue >= 0; queue--) {
        double rate = bias * (coldness->returned[queue] + 1) / (coldness->evicted[queue] + (double)batch_pages);
        if (lengths[queue] >= batch_pages && (lowest == 0 || rate < lowest)) {
            best = queue;
            lowest = rate;
        }
        open_pages += lengths[queue];
        bias *= EARLY_BIAS;
    }
    if (++coldness->turn % TRIAL_EVERY == 0) {
        int other = (best + 1 + (int)(coldness->turn / TRIAL_EVERY % (PAGE_QUEUES - 1))) % PAGE_QUEUES;
        best = lengths[other] >= batch_pages || other == QUEUE_MAIN ? other : best;
    }
    coldness->evicted[best] += (double)batch_pages;
    double fading = 1 - (double)batch_pages / (double)(MEMORY_LENGTH * open_pages + 2 * batch_pages);
    for (int queue = 0; queue < PAGE_QUEUES; queue++) {
        coldness->evicted[queue] *= fading;
        coldness->returned[queue] *= fading;
    }
    return best;
}
