#pragma once

#include "tests/programs/run.h"

static inline void expect_same_inside(const char *command, const char *settings, uint64_t limit_bytes)
{
    uint64_t peak = expect_same(command, settings);
    cr_expect_leq(peak, limit_bytes, "%s %s: the peak was %lu bytes", settings, command, peak);
}

/* SAME_AS_PLAIN, and the limit holds. */
#define SAME_INSIDE_LIMIT(suite, name)                                          \
    Test(suite, name)                                                           \
    {                                                                           \
        expect_same_inside("$SCENARIOS/" #suite " " #name, TIGHT, TIGHT_BYTES); \
    }
