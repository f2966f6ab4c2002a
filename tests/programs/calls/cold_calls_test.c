/* The kernel never meets an evicted page. */
#include "tests/programs/run.h"

PROGRAM_SUITE(cold_calls);

SAME_AS_PLAIN(cold_calls, directly)
SAME_AS_PLAIN(cold_calls, inside_libc)
SAME_AS_PLAIN(cold_calls, vectors)
SAME_AS_PLAIN(cold_calls, datagrams)
SAME_AS_PLAIN(cold_calls, ioctls)
SAME_AS_PLAIN(cold_calls, inline_syscall)
SAME_AS_PLAIN(cold_calls, bad_pointers)
SAME_AS_PLAIN(cold_calls, blocked_read)
SAME_AS_PLAIN(cold_calls, cancellation_ends_the_pin)
SAME_AS_PLAIN(cold_calls, jump_ends_the_pin)
SAME_AS_PLAIN(cold_calls, blocked_futexes)
SAME_AS_PLAIN(cold_calls, robust_mutexes)
SAME_AS_PLAIN(cold_calls, direct_io)
SAME_AS_PLAIN(cold_calls, vmsplice)
SAME_AS_PLAIN(cold_calls, asynchronous_io)

Test(cold_calls, rseq)
{
    skip_on_musl("rseq");
    expect_same("$SCENARIOS/cold_calls rseq", TIGHT);
}
