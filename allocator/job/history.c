#include "allocator/job/history.h"

#define FIRST_INTERVAL_NANOSECONDS 10000000

void history_add(struct history *history, struct moment moment, bool anyway)
{
    if (!history->interval)
        history->interval = FIRST_INTERVAL_NANOSECONDS;
    if (!anyway && history->count &&
        moment.nanoseconds < history->moments[history->count - 1].nanoseconds + history->interval)
        return;
    if (history->count == HISTORY_MOMENTS) {
        for (size_t i = 1; i < HISTORY_MOMENTS / 2; i++)
            history->moments[i] = history->moments[2 * i];
        history->count = HISTORY_MOMENTS / 2;
        history->interval *= 2;
    }
    history->moments[history->count++] = moment;
}

size_t history_bucket(uint32_t distance)
{
    if (distance < 4)
        return distance;
    int shift = 29 - __builtin_clz(distance);
    return (size_t)(4 * shift) + (distance >> shift);
}

uint64_t history_bucket_start(size_t bucket)
{
    return bucket < 4 ? bucket : (uint64_t)(4 + bucket % 4) << (bucket / 4 - 1);
}
