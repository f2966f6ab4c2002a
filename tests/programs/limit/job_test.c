/* One limit for a command and all its descendants. The peak is the sum of their PSS, sampled from outside. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#define JOB_LIMIT ((uint64_t)64 << 20)

PROGRAM_SUITE(job);

static struct run expect_inside(const char *command, const char *engine, uint64_t limit)
{
    static int runs;
    char line[1024], dumps[32];
    snprintf(dumps, sizeof dumps, "job%d", runs++);
    cr_assert_eq(mkdir(dumps, 0700), 0);
    snprintf(line, sizeof line, "$SCENARIOS/observer watch '%s exec $BUILD/bin/memstretch -m 64M --stats %s/%%p %s'",
             engine, dumps, command);
    struct run run = run_command(line, NULL);
    const char *peak = strstr(run.out, "peak ");
    cr_assert(run.status == 0 && peak && !run.err[0], "%s\nstatus %d\n%s", line, run.status, run.err);
    run.peak_bytes = strtoull(peak + strlen("peak "), NULL, 10);
    cr_expect(run.peak_bytes <= limit && run.peak_bytes > limit / 4, "%s\npeaked at %lu KiB", line,
              run.peak_bytes >> 10);
    memcpy(run.dumps, dumps, sizeof dumps);
    return run;
}

static void expect_eviction_inside(const char *command, uint64_t limit)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = expect_inside(command, *engine, limit);
        cr_expect_gt(run_counter(&run, "faults"), 0, "%s", command);
    }
}

#define SHARES_THE_LIMIT(name)                                      \
    Test(job, name)                                                 \
    {                                                               \
        expect_eviction_inside("$SCENARIOS/job " #name, JOB_LIMIT); \
    }

SHARES_THE_LIMIT(workers)
SHARES_THE_LIMIT(sleeper_gives_way)
SHARES_THE_LIMIT(detached_workers)
SHARES_THE_LIMIT(forked_writers)
SHARES_THE_LIMIT(stopped_member)
SHARES_THE_LIMIT(shared_memory)
SHARES_THE_LIMIT(slow_vfork)
SHARES_THE_LIMIT(steward_steps_aside)

Test(job, pages_shared_by_a_fork_count_once)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = expect_inside("$SCENARIOS/job forked_readers", *engine, JOB_LIMIT);
        cr_expect_lt(run_counter(&run, "pages_evicted"), 1000);
    }
}

Test(job, the_shares_of_killed_members_return)
{
    for (const char *const *engine = engines(); *engine; engine++)
        expect_inside("$SCENARIOS/job killed_members", *engine, JOB_LIMIT);
}

Test(job, an_unmanaged_child_counts)
{
    skip_without_library();
    cr_assert_eq(mkfifo("ready", 0600), 0);
    expect_eviction_inside(
        "env MEMSTRETCH_LOADER=never $SCENARIOS/job unmanaged_child \"$SCENARIOS/static_holder >ready\"", JOB_LIMIT);
}

Test(job, a_nested_limit_cannot_be_higher)
{
    expect_eviction_inside("$BUILD/bin/memstretch -m 1G $SCENARIOS/job workers", JOB_LIMIT);
}

Test(job, a_nested_limit_may_be_lower)
{
    expect_eviction_inside("$BUILD/bin/memstretch -m 36M $SCENARIOS/job workers", (uint64_t)36 << 20);
}

Test(job, its_memory_is_private_and_has_no_name)
{
    struct run run = run_command("sh -c 'for fd in $(seq 950 990); do "
                                 "case $(readlink /proc/$$/fd/$fd) in /memfd:memstretch-job*) "
                                 "stat -L -c \"%a %h\" /proc/$$/fd/$fd;; esac; done'",
                                 TIGHT);
    cr_expect_str_eq(run.out, "600 0\n");
}

/* Each would swap over 10 MiB, so the bound for one process is never reached. */
Test(job, its_swap_files_are_bounded_together)
{
    const char *command = "sh -c 'for i in 1 2 3; do $BUILD/benchmark/fill random 24 20 1 & done; wait'";
    struct run run = run_command(command, "MEMSTRETCH_LIMIT=32M MEMSTRETCH_SWAP_MAX=30M MEMSTRETCH_JOB_SWAP_MAX=8M");
    run_drop_thrashing_advice(&run);
    cr_expect(run.status == 0 && run_warnings(&run) == 1 && strstr(run.err, "JOB_SWAP_MAX is reached"), "%s", run.err);
    cr_expect_gt(run_counter(&run, "swap_bytes_written"), 4 << 20);
}
