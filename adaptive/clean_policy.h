/* Whether clean pages are worth compressing (the paper's section 2.3.4). Dropping one is free, so compressing pays only
 * while the program takes such pages back from the cache. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum clean_choice {
    CLEAN_ADAPTIVE,
    CLEAN_ALWAYS,
    CLEAN_NEVER
};

struct clean_policy {
    enum clean_choice choice;
    long debt; /* pages compressed, less what those that came back have earned */
};

/* Asked once for each clean page evicted. `room_pages` is what the cache and the open pages share. */
bool clean_policy_compresses(struct clean_policy *policy, size_t room_pages);
/* A clean page was served from the cache. */
void clean_policy_reclaimed(struct clean_policy *policy, size_t room_pages);
/* A page that was dropped uncompressed came back, `distance` evictions later. */
void clean_policy_missed(struct clean_policy *policy, size_t distance, size_t room_pages);
