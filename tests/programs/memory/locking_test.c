/* Locked memory is never evicted. */
#include "tests/programs/inside_limit.h"

#include <string.h>

PROGRAM_SUITE(locking);

SAME_INSIDE_LIMIT(locking, mlock_of_evicted_pages)
SAME_INSIDE_LIMIT(locking, mlock_on_fault)
SAME_INSIDE_LIMIT(locking, map_locked_and_moved)
SAME_INSIDE_LIMIT(locking, mlock_stops_at_a_hole)
SAME_INSIDE_LIMIT(locking, a_refused_lock_brings_nothing_in)

/* Over the limit, with a warning. */
static void expect_all_locked(const char *command)
{
    struct run plain = run_command("$SCENARIOS/locking mlockall_now_and_later", NULL);
    if (strstr(plain.err, "mlockall(") || strstr(plain.err, "MAP_FAILED"))
        cr_skip_test("RLIMIT_MEMLOCK is too low to lock a whole process");
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, TIGHT, *engine);
        cr_expect(run.status == 0 && run_warnings(&run) <= 1 && run_counter(&run, "faults"), "%s: %s", *engine,
                  run.err);
    }
}

Test(locking, mlockall_now_and_later)
{
    expect_all_locked("$SCENARIOS/locking mlockall_now_and_later");
}

Test(locking, mlockall_now_only)
{
    expect_all_locked("$SCENARIOS/locking mlockall_now_only");
}
