/* A job that goes over its limit says so once, with the process and the cause. One that stays inside says nothing. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(excess);

/* With no loader, a static program runs unmanaged. */
#define LIMIT "MEMSTRETCH_LIMIT=48M MEMSTRETCH_LOADER=never"
#define MANAGED "$SCENARIOS/excess "
#define STATIC "$SCENARIOS/static_excess "
#define OVER "going over the limit: "

/* The line has the name, the pid that the command prints, and the cause, straight after `start`. */
static void judge(const struct run *run, const char *start, const char *name, const char *cause)
{
    char subject[128];
    snprintf(subject, sizeof subject, "memstretch: %s%s (pid %ld) ", start, name, strtol(run->out, NULL, 10));
    cr_expect(run->status == 0 && run_warnings(run) == 1 && strstr(run->err, subject) && strstr(run->err, cause),
              "wanted '%s... %s'; status %d: %s", subject, cause, run->status, run->err);
}

static void expect_line(const char *command, const char *start, const char *name, const char *cause)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, LIMIT, *engine);
        judge(&run, start, name, cause);
    }
}

static void expect_silence(const char *command)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, LIMIT, *engine);
        cr_expect(run.status == 0 && !*run.err, "%s: status %d: %s", *engine, run.status, run.err);
    }
}

#define BLAMES_STATIC(name, command)                                      \
    Test(excess, name)                                                    \
    {                                                                     \
        expect_line(command, OVER, "static_excess", "statically linked"); \
    }

/* dash starts a command with vfork, and bash with fork. */
BLAMES_STATIC(static_family_of_dash, "sh -c '" STATIC "family; true'")
BLAMES_STATIC(static_family_of_bash, "bash -c '" STATIC "family; true'")
BLAMES_STATIC(static_family_in_the_background, "sh -c '" STATIC "family & wait $!'")
BLAMES_STATIC(static_family_of_a_large_parent, MANAGED "large_parent 'exec " STATIC "family'")
BLAMES_STATIC(a_spike_that_only_the_peak_shows, "bash -c '" STATIC "spike; true'")
BLAMES_STATIC(after_the_main_thread_has_ended, "sh -c '" STATIC "main_thread_ends; true'")

Test(excess, the_last_process_to_watch_says_that_it_leaves)
{
    expect_line("sh -c 'exec " STATIC "spike'", "", "static_excess", "no process is left to watch the limit");
}

Test(excess, a_child_that_has_stood_down)
{
    expect_line(MANAGED "large_filtered_child", OVER, "excess", "installs a seccomp filter, so it runs unmanaged");
}

Test(excess, shared_memory)
{
    expect_line(MANAGED "shared_memory", OVER, "excess", "shared memory");
}

Test(excess, a_child_whose_stderr_is_discarded)
{
    expect_line("sh -c '" MANAGED "shared_memory 2>/dev/null; true'", OVER, "excess", "shared memory");
}

/* As when a build tool captures its compiler's messages. */
Test(excess, a_child_whose_stderr_is_data)
{
    expect_line("sh -c 'exec 3>&1; test -z \"$(" MANAGED "shared_memory 2>&1 >&3)\"'", OVER, "excess", "shared memory");
}

Test(excess, shared_memory_of_several_processes)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(MANAGED "shared_memory_in_each", LIMIT, *engine);
        cr_expect(run.status == 0 && run_warnings(&run) == 1 && strstr(run.err, "shared memory"), "%s", run.err);
    }
}

Test(excess, locked_memory)
{
    if (!*run_command(MANAGED "locked_memory", NULL).out)
        cr_skip_test("this user may not lock 8 MiB");
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(MANAGED "locked_memory", "MEMSTRETCH_LIMIT=8M", *engine);
        judge(&run, OVER, "excess", "locked memory");
    }
}

Test(excess, unmanaged_children_that_fit_are_not_mentioned)
{
    expect_silence(MANAGED "small_filtered_children");
}

Test(excess, shared_pages_are_no_excess)
{
    expect_silence("sh -c '" STATIC "sharing_family; exit $?'");
}

Test(excess, watching_does_not_disturb_a_wait)
{
    expect_silence(MANAGED "long_waits");
}

Test(excess, a_member_killed_in_another_namespace_gives_its_claim_back)
{
    if (*run_command(MANAGED "killed_in_a_namespace", NULL).out)
        cr_skip_test("this user may not make a PID namespace");
    expect_silence(MANAGED "killed_in_a_namespace");
}

/* A figure of the whole job, from the dump of the one process that was not killed. */
static uint64_t job_figure(const struct run *run, const char *key)
{
    char command[256];
    snprintf(command, sizeof command, "sed -n '/\"job\"/,/}/s/.*\"%s\": *//p' %s/*", key, run->dumps);
    return strtoull(run_command(command, NULL).out, NULL, 10);
}

Test(excess, a_killed_child_stays_in_the_totals)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run tight = run_on_engine(MANAGED "tight_child_is_killed", LIMIT, *engine);
        cr_expect_eq(job_figure(&tight, "processes"), 2);
        cr_expect_gt(job_figure(&tight, "faults"), run_counter(&tight, "faults"));
        cr_expect_gt(job_figure(&tight, "needed_peak_bytes"), 90 << 20);
        struct run roomy = run_on_engine(MANAGED "roomy_child_is_killed", "MEMSTRETCH_LIMIT=1G", *engine);
        cr_expect_eq(job_figure(&roomy, "processes"), 2);
        cr_expect_gt(job_figure(&roomy, "peak_bytes"), 16 << 20);
    }
}
