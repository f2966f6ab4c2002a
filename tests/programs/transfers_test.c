/* A call larger than the limit gives the result of a plain run, inside the limit. */
#include "tests/programs/run.h"

PROGRAM_SUITE(transfers);

#define INSIDE_LIMIT(name)                                                 \
    Test(transfers, name)                                                  \
    {                                                                      \
        uint64_t peak = expect_same("$SCENARIOS/transfers " #name, TIGHT); \
        cr_expect_leq(peak, TIGHT_BYTES, "the peak was %lu bytes", peak);  \
    }

INSIDE_LIMIT(file)
INSIDE_LIMIT(vectors)
INSIDE_LIMIT(signals_do_not_shorten)
INSIDE_LIMIT(stops_where_one_call_would)
INSIDE_LIMIT(pipe)
INSIDE_LIMIT(stream_socket)
INSIDE_LIMIT(datagram_into_a_large_buffer)
INSIDE_LIMIT(devices)
