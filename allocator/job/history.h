/* What a process's memory did over time, in bounded space. Callers serialize all calls. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HISTORY_MOMENTS 256
/* Four buckets for each doubling of a 32-bit distance. */
#define HISTORY_BUCKETS 124

struct moment {
    uint64_t nanoseconds; /* since the start */
    uint64_t resident_bytes, compressed_bytes, swapped_bytes, needed_bytes;
    uint64_t faults; /* so far */
    bool growth_locked;
};

struct history {
    uint64_t started; /* on the monotonic clock */
    uint64_t interval;
    size_t count;
    struct moment moments[HISTORY_MOMENTS];
    /* Faults, and all pages brought back, by the number of evictions since their own. */
    uint64_t faults_at[HISTORY_BUCKETS], pages_at[HISTORY_BUCKETS];
};

/* Keeps the moment if the last is long enough ago, or `anyway`. A full timeline drops every other moment. */
void history_add(struct history *history, struct moment moment, bool anyway);
size_t history_bucket(uint32_t distance);
/* The shortest distance in a bucket; HISTORY_BUCKETS gives the end of the last. */
uint64_t history_bucket_start(size_t bucket);
