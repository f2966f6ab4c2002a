#include "adaptive/coldness.h"

#define TOP_LEVEL 4

enum page_queue coldness_admit(struct coldness *coldness, struct warmth *warmth, struct arrival arrival,
                               size_t open_pages)
{
    warmth->laps = 0;
    if (coldness->first_in_first_out || !arrival.evicted_before)
        return QUEUE_MAIN;
    bool soon = arrival.distance < open_pages / 4;
    if (soon && arrival.demanded)
        warmth->level += warmth->level < TOP_LEVEL;
    else if (!soon)
        warmth->level /= 2;
    warmth->laps = (uint8_t)((1 << warmth->level) - 1);
    return arrival.in_sweep && !soon ? QUEUE_PASSING : QUEUE_MAIN;
}

enum page_queue coldness_choose(struct coldness *coldness, const size_t lengths[PAGE_QUEUES])
{
    if (16 * lengths[QUEUE_PASSING] <= lengths[QUEUE_MAIN])
        return QUEUE_MAIN;
    return ++coldness->turn % 16 || !lengths[QUEUE_MAIN] ? QUEUE_PASSING : QUEUE_MAIN;
}
