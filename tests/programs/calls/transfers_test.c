/* A call larger than the limit gives the result of a plain run, inside the limit. */
#include "tests/programs/inside_limit.h"

PROGRAM_SUITE(transfers);

SAME_INSIDE_LIMIT(transfers, file)
SAME_INSIDE_LIMIT(transfers, vectors)
SAME_INSIDE_LIMIT(transfers, signals_do_not_shorten)
SAME_INSIDE_LIMIT(transfers, stops_where_one_call_would)
SAME_INSIDE_LIMIT(transfers, pipe)
SAME_INSIDE_LIMIT(transfers, stream_socket)
SAME_INSIDE_LIMIT(transfers, datagram_into_a_large_buffer)
SAME_INSIDE_LIMIT(transfers, devices)
