/* What a space counts. */
#pragma once

#include <stdint.h>

struct counters {
#define COUNTER(name) uint64_t name;
#include "allocator/job/counters.def"
#undef COUNTER
};
