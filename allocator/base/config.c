#include "allocator/base/config.h"

/* A batch is this share of the limit, so that what is in transit stays small beside it. */
#define BATCH_DIVISOR 256
#define LEAST_BATCH_PAGES 8

static struct space_config config;

void config_set(const struct space_config *given)
{
    config = *given;
    config.traits = policy_traits(config.policy, config.stress);
    size_t batch = config.limit_bytes / BATCH_DIVISOR / PAGE_BYTES;
    config.batch_pages = size_min(size_max(batch, LEAST_BATCH_PAGES), MOST_BATCH_PAGES);
}

const struct space_config *space_config(void)
{
    return &config;
}
