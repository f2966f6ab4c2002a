#include "adaptive/coldness.h"

/* The constants come from replaying the fault traces of seven programs at several sizes. None is critical: halving or
 * doubling one moves the total cost by a few percent. */
#define NEW_DIVISOR 16
#define RECENT_DIVISOR 4
/* A page that faults back earns up to this many extra laps of the main queue. It gets the most if it had only just
 * left, and none if as many pages as are open have been evicted since. */
#define LAPS_A_FAULT 8
/* A page that faults with neighbours must return this many times sooner to earn laps. Otherwise a loop over more than
 * fits would earn laps for all its pages, and favour none. */
#define STREAM_DIVISOR 4
/* A page also keeps the laps that it earned before, if fewer than this share of the open pages were evicted while it
 * was away. */
#define SOON_DIVISOR 2
#define MOST_LAPS 32
/* A lone page costs this many times as much from swap as from the cache, so it counts as back that much sooner. This
 * keeps pages that do not compress open in preference to those that do. */
#define SWAP_WEIGHT 5
/* A page that returns as a neighbour counts for less than one that faults: it may never be used, and costs no trap. */
#define NEIGHBOUR_WEIGHT 0.1
/* The counts of evictions and returns fade over this many times as many evictions as there are open pages. */
#define MEMORY_LENGTH 2
/* Each earlier queue is favoured by this much, so that a program which only fills memory keeps its first pages for the
 * scan that follows, and a loop does not waver between the queues. */
#define EARLY_BIAS 0.85
/* One batch in so many comes from another queue, to keep the evidence on it fresh. */
#define EXPLORE_EVERY 16

enum page_queue coldness_admit(struct coldness *coldness, struct warmth *warmth, struct arrival arrival,
                               size_t open_pages)
{
    enum page_queue first = coldness->oldest_first ? QUEUE_MAIN : QUEUE_NEW;
    warmth->laps = 0;
    if (!arrival.evicted_before)
        return first;
    if (arrival.distance < open_pages)
        coldness->returned[arrival.evicted_from] += arrival.demanded ? 1 : NEIGHBOUR_WEIGHT;
    if (arrival.alone && arrival.from_swap)
        arrival.distance /= SWAP_WEIGHT;
    size_t horizon = arrival.alone ? open_pages : open_pages / STREAM_DIVISOR;
    size_t earned = arrival.distance < open_pages / SOON_DIVISOR ? warmth->earned : 0;
    if (arrival.demanded && arrival.distance < horizon)
        earned += 1 + LAPS_A_FAULT * (horizon - arrival.distance) / horizon;
    warmth->laps = warmth->earned = (uint8_t)(earned < MOST_LAPS ? earned : MOST_LAPS);
    return earned ? QUEUE_MAIN : first;
}

size_t coldness_capacity(enum page_queue queue, size_t open_pages)
{
    return queue == QUEUE_MAIN ? SIZE_MAX : open_pages / (queue == QUEUE_NEW ? NEW_DIVISOR : RECENT_DIVISOR);
}

enum page_queue coldness_choose(struct coldness *coldness, const size_t lengths[PAGE_QUEUES], size_t batch_pages)
{
    if (coldness->oldest_first)
        return QUEUE_MAIN;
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
    int other = (best + 1 + (int)(++coldness->turn / EXPLORE_EVERY % (PAGE_QUEUES - 1))) % PAGE_QUEUES;
    coldness->exploring = coldness->turn % EXPLORE_EVERY == 0 && (lengths[other] >= batch_pages || other == QUEUE_MAIN);
    best = coldness->exploring ? other : best;
    coldness->evicted[best] += (double)batch_pages;
    double fading = 1 - (double)batch_pages / (double)(MEMORY_LENGTH * open_pages + 2 * batch_pages);
    for (int queue = 0; queue < PAGE_QUEUES; queue++) {
        coldness->evicted[queue] *= fading;
        coldness->returned[queue] *= fading;
    }
    return best;
}
