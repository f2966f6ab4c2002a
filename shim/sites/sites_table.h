/* Sampled allocations, and the call stacks that made them. A sample stands for `weight` bytes of the heap, so each
 * figure of a site is an estimate with no bias. Bounded, and never allocates. Callers serialize all calls but
 * sites_table_may_hold. */
#pragma once

#include "allocator/tables/page_table.h"

#define SITE_FRAMES 16
#define MOST_SITES 4096
#define MOST_SAMPLES 8192
/* Unwinding takes about a microsecond and filling this many bytes about a hundred, so sampling costs about 1%. */
#define FIRST_SAMPLE_INTERVAL (256 * KIB)
#define SAMPLE_FILTER_BITS 18

struct site {
    uintptr_t frames[SITE_FRAMES]; /* return addresses, innermost first, then zeros */
    uint64_t samples, allocated_bytes;
    uint64_t live_bytes, peak_bytes;
    uint64_t cold_bytes, cold_peak_bytes; /* evicted, at the last survey and at the worst */
    uint64_t faulted_bytes;               /* a page's worth for each fault */
};

struct sample {
    uintptr_t address;
    size_t size, weight;
    struct site *site;
};

struct sites_table {
    const struct page_table *pages;
    size_t interval; /* the mean number of bytes between samples */
    uint64_t random;
    size_t site_count, sample_count;
    size_t effort;                           /* since the last survey */
    uint8_t filter[1 << SAMPLE_FILTER_BITS]; /* how many samples have each hash */
    uint16_t index[2 * MOST_SITES];
    struct site sites[MOST_SITES];       /* the first has no frames, and takes what the others cannot */
    struct sample samples[MOST_SAMPLES]; /* by address */
};

/* A thread's place in the stream of allocated bytes. */
struct sampler {
    int64_t countdown;
    uint64_t random;
};

static inline size_t sites_table_hash(uintptr_t address)
{
    /* Neighbours stay neighbours, so that a run of frees reads few cache lines. */
    return (address >> 4 ^ address >> (4 + SAMPLE_FILTER_BITS)) % (1 << SAMPLE_FILTER_BITS);
}

/* False for nearly all blocks that are no samples. */
static inline bool sites_table_may_hold(const struct sites_table *table, uintptr_t address)
{
    return table->filter[sites_table_hash(address)];
}

/* Counts a block. If true, sampler_weigh must follow. */
static inline bool sampler_is_due(struct sampler *sampler, size_t size)
{
    return (sampler->countdown -= (int64_t)size) < 0;
}

void sampler_start(struct sampler *sampler, uint64_t seed, size_t interval);
/* The bytes that the block stands for. 0 if it is no sample after all. */
size_t sampler_weigh(struct sampler *sampler, size_t size, size_t interval);

/* `table` is zeroed. */
void sites_table_init(struct sites_table *table, const struct page_table *pages);
void sites_table_add(struct sites_table *table, struct sample sample, const uintptr_t frames[SITE_FRAMES]);
void sites_table_remove(struct sites_table *table, uintptr_t address);
void sites_table_note_fault(struct sites_table *table, uintptr_t page);
/* Looks at which samples are evicted. The calls above do so too, as often as is cheap. */
void sites_table_survey(struct sites_table *table);
/* In the child of a fork: keeps what is live, and forgets the past. */
void sites_table_restart(struct sites_table *table);
/* Lists the sites with the largest shares of the bytes and the faults, largest first. Returns how many. */
size_t sites_table_rank(const struct sites_table *table, const struct site **ranked, size_t capacity);
