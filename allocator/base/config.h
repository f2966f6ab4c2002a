/* What is fixed for the life of the process. */
#pragma once

#include "adaptive/clean_policy.h"
#include "adaptive/policy.h"
#include "compress/codec.h"
#include "os/descriptor.h"

#define MOST_BATCH_PAGES 64

struct space_config {
    size_t limit_bytes;   /* the most that the process could ever be allowed */
    size_t loaded_bytes;  /* what was mapped before the guard was up, apart from what has become a region */
    size_t touch_surplus; /* see os_touch_surplus */
    const struct os_fd *swap_directory;
    uint64_t swap_max, job_swap_max;
    enum codec codec;
    enum policy_kind policy;
    size_t static_bytes;
    unsigned cell_pages;
    enum clean_choice clean_pages;
    bool file_pages;
    bool pages_code;
    bool try_userfaultfd;
    bool load_control;
    bool stress;

    /* config_set works these out from the rest. */
    struct policy_traits traits;
    size_t batch_pages; /* the most that are evicted or loaded together */
};

void config_set(const struct space_config *given);
const struct space_config *space_config(void);
