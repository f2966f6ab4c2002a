/* A program cannot tell that the loader has started it. */
#include "tests/programs/inside_limit.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

PROGRAM_SUITE(loading);

#define LOAD "$BUILD/lib/memstretch/load "
#define SECCOMP " MEMSTRETCH_GUARD=seccomp"

static void expect_same_in_each_form(const char *scenario)
{
    static const char *const folders[] = {"static", "static_pie", "musl", "."};
    static const char *const settings[] = {STRESS " MEMSTRETCH_LOADER=always", STRESS SECCOMP};
    for (size_t i = 0; i < sizeof folders / sizeof *folders; i++) {
        char command[128], loaded[192];
        snprintf(command, sizeof command, "$SCENARIOS/%s/loading %s", folders[i], scenario);
        snprintf(loaded, sizeof loaded, LOAD "%s", command);
        struct run plain = run_command(command, NULL);
        cr_assert(plain.status == 0 && *plain.out, "the plain run fails: %s\n%s", command, plain.err);
        for (size_t j = 0; j < sizeof settings / sizeof *settings; j++) {
            struct run run = run_command(loaded, settings[j]);
            cr_expect(run.status == 0 && strcmp(run.out, plain.out) == 0 && strcmp(run.err, plain.err) == 0,
                      "%s %s: status %d\n%s%s\nplainly:\n%s%s", settings[j], command, run.status, run.out, run.err,
                      plain.out, plain.err);
            cr_expect_gt(run_counter(&run, "pages_evicted"), 0, "%s %s", settings[j], command);
        }
    }
}

#define SAME_IN_EACH_FORM(name)          \
    Test(loading, name)                  \
    {                                    \
        expect_same_in_each_form(#name); \
    }

SAME_IN_EACH_FORM(says_its_names)
SAME_IN_EACH_FORM(reads_its_vector)
SAME_IN_EACH_FORM(finds_its_file)
SAME_IN_EACH_FORM(starts_itself_once_removed)
SAME_IN_EACH_FORM(has_its_heap_and_storage)
SAME_IN_EACH_FORM(starts_scripts)
SAME_IN_EACH_FORM(starts_by_descriptor)
SAME_IN_EACH_FORM(fails_to_start)
SAME_IN_EACH_FORM(starts_with_nothing_to_spare)

#define AWK "awk 'BEGIN { for (i = 0; i < 40000; i++) a[i] = sprintf(\\\"%0700d\\\", i); print length(a[7] a[39999]) }'"

Test(loading, busybox_as_a_grandchild)
{
    expect_same_inside("sh -c \"busybox sh -c \\\"\\$0\\\"; :\" \"" AWK "; :\"", TIGHT, TIGHT_BYTES);
}

Test(loading, go_with_many_goroutines)
{
    expect_same_inside(LOAD "$SCENARIOS/goroutines", "MEMSTRETCH_LIMIT=32M", 32 << 20);
    expect_same("sh -c 'sh -c \"$0; :\"; :' \"$SCENARIOS/goroutines few\"", STRESS);
    expect_same(LOAD "$SCENARIOS/goroutines few", STRESS SECCOMP);
}

/* It has no thread control block, from which the codecs read a canary. */
Test(loading, a_program_with_no_libc)
{
    expect_same_inside(LOAD "$SCENARIOS/no_libc", TIGHT " MEMSTRETCH_CODEC=zstd", TIGHT_BYTES);
}

Test(loading, the_library_is_the_default_again_after_a_loaded_program)
{
    struct run run = run_command("busybox env /bin/grep -c libmemstretch.so /proc/self/maps", NULL);
    cr_assert_str_eq(run.out, "0\n");
    run = run_command(LOAD "busybox env /bin/grep -q libmemstretch.so /proc/self/maps", TIGHT);
    cr_expect(run.status == 0 && !*run.err, "%s", run.err);
}

Test(loading, a_mount_that_forbids_exec_is_obeyed)
{
    const char *command = "unshare -rm sh -c 'mkdir -p m && mount -t tmpfs -o noexec none m && cp /bin/busybox m && "
                          "m/busybox true; echo $?'";
    if (strcmp(run_command(command, NULL).out, "126\n") != 0)
        cr_skip_test("this machine does not allow user namespaces");
    cr_expect_str_eq(run_command(command, TIGHT).out, "126\n");
    cr_expect_str_eq(run_command(command, TIGHT SECCOMP).out, "126\n");
}

Test(loading, more_memory_is_shown_but_the_real_figure_is_used)
{
    static const char *const commands[] = {"$SCENARIOS/loading tells_the_memory",
                                           LOAD "$SCENARIOS/static/loading tells_the_memory"};
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        struct run run = run_command(commands[i], "MEMSTRETCH_SHOW_MEMORY=100T");
        cr_expect_str_eq(run.out, "102400 102400 1\n", "%s%s", run.out, run.err);
        cr_expect_lt(run_counter(&run, "limit_bytes"), (uint64_t)50 << 40);
        long real = strtol(run_command(commands[i], "MEMSTRETCH_SHOW_MEMORY=8M").out, NULL, 10);
        cr_expect_eq(real, sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) >> 30);
    }
}
