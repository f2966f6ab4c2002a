/* What the process takes: its open pages, the store, our tables, and memory that is not managed. The last is sampled
 * from the kernel, and a margin covers what it may grow by between samples. All calls are made inside the gate, and
 * none drops the lock. */
#pragma once

#include "allocator/tables/span.h"

/* What the process takes; for a roomy one, could take. */
size_t usage_bytes(void);
/* The part of that which is neither open pages nor the cache. */
size_t usage_fixed_bytes(void);
/* Our own tables. */
size_t usage_metadata_bytes(void);
/* With fewer open pages than this, threads would only take them from each other. */
size_t usage_fewest_open_bytes(void);

/* Asks the kernel for the process's size. */
void usage_sample(void);
/* Rises with each sample. */
unsigned usage_sample_count(void);
/* As last sampled: all that is resident, and the part of it that is not ours to evict. */
size_t usage_resident_bytes(void);
size_t usage_unmanaged_bytes(void);

/* The main stack may fill this span with no fault of ours. */
void usage_set_stack(struct span span);
size_t usage_stack_bytes(void);

/* Opens statm, anew in the child of a fork. */
void usage_open_statm(void);
/* Opens what corrects statm on kernels where that is approximate, if it has not yet. */
void usage_open_rollup(void);
void usage_close_rollup(void);
