/* What a job reports about itself. The census also uses a member's `resident_bytes`; the rest is only for people. */
#pragma once

#include "allocator/job/counters.h"

/* Shares of what is available are counted in millionths. */
#define WHOLE_SHARE 1000000

/* What a warning says of a member. It stays in a cleared row, for the parent that has yet to hear of the death. */
struct label {
    int pid;
    char name[32];
    char deed[80]; /* why it is unmanaged; completes "the program ..." */
};

/* Of one member. A roomy one does not keep them up. */
struct figures {
    uint64_t resident_bytes;
    uint64_t needed_bytes; /* what a plain run would hold */
    uint64_t cache_bytes, cached_pages;
    uint64_t swapped_bytes, swapped_pages;
    uint64_t cache_peak_bytes, swap_bytes_written, swap_bytes_read;
    struct counters counters;
};
