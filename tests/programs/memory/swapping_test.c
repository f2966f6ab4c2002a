/* The swap file end to end, with every setting that shapes it, and on a system that fails. Where the data is safe the
 * program finishes with one warning; where it is not, it ends with a message. */
#include "tests/programs/inside_limit.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

PROGRAM_SUITE(swapping);

#define READ_ONCE "$SCENARIOS/swapping read_once"
#define MIXED "$SCENARIOS/swapping mixed"
#define CANNOT_INJECT 97

static void expect_each_inside(const char *name, const char *const *values)
{
    for (char settings[128]; *values; values++) {
        snprintf(settings, sizeof settings, "MEMSTRETCH_LIMIT=12M MEMSTRETCH_%s=%s", name, *values);
        expect_same_inside(MIXED, settings, 12 << 20);
    }
}

/* The defaults are tried here, and left out of the other lists. */
Test(swapping, every_cell_size)
{
    expect_each_inside("CELL_PAGES", (const char *[]){"1", "2", "4", NULL});
}

Test(swapping, every_codec)
{
    expect_each_inside("CODEC", (const char *[]){"lzo", "wkdm", "lzowkdm", "lz4", "zstd", "stride", NULL});
}

Test(swapping, every_policy)
{
    expect_each_inside("POLICY",
                       (const char *[]){"reference", "sluggish", "aggressive", "static:3M", "static:9M", "off", NULL});
}

Test(swapping, a_clean_page_is_written_once)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine("$SCENARIOS/swapping read_four_times", TIGHT, *engine);
        cr_expect_eq(run.status, 0, "%s", run.err);
        cr_expect_gt(run_counter(&run, "swap_bytes_read"), 48 << 20);
        cr_expect_lt(run_counter(&run, "swap_bytes_written"), 27 << 20); /* 24 MiB, headers and padding */
    }
}

#define CACHE_HOLDS_IT "MEMSTRETCH_LIMIT=23M"

Test(swapping, a_page_that_is_only_read_is_not_compressed_again)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine("$SCENARIOS/swapping scan_in_the_cache", CACHE_HOLDS_IT, *engine);
        cr_expect_eq(run.status, 0, "%s", run.err);
        cr_expect_gt(run_counter(&run, "profit_hits") + run_counter(&run, "expense_hits"),
                     run_counter(&run, "swap_hits"));
        cr_expect_lt(run_counter(&run, "pages_compressed"), run_counter(&run, "pages_decompressed") / 2);
    }
}

/* The window that is read ahead may be written, or lose its mapping, just as it comes in. */
Test(swapping, a_sweep_is_right_while_it_is_read_ahead)
{
    expect_same("$SCENARIOS/swapping sweep_up_and_down", "MEMSTRETCH_LIMIT=64M");
}

Test(swapping, the_evictor_reads_ahead_of_a_sweep)
{
    skip_without_evictor();
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine("$SCENARIOS/swapping sweep_up_and_down", "MEMSTRETCH_LIMIT=64M", *engine);
        cr_expect(run.status == 0 && !*run.err, "%s: status %d: %s", *engine, run.status, run.err);
        cr_expect_gt(run_counter(&run, "pages_read_ahead"), 0, "%s", *engine);
    }
}

Test(swapping, a_block_that_is_used_whole_takes_few_faults)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine("$SCENARIOS/swapping scattered_blocks", CACHE_HOLDS_IT, *engine);
        cr_expect(run.status == 0 && strcmp(run.out, "right\n") == 0, "%s: %s", *engine, run.err);
        cr_expect_gt(run_counter(&run, "pages_faulted_in"), 5 * run_counter(&run, "faults"), "%s", *engine);
    }
}

Test(swapping, a_kept_copy_is_dropped_when_its_page_changes)
{
    expect_same("$SCENARIOS/swapping change_behind_a_scan", CACHE_HOLDS_IT);
}

/* `warning` is NULL for none. */
static void judge_finished(const struct run *run, const char *warning, const char *engine)
{
    cr_expect(run->status == 0 && strcmp(run->out, "right\n") == 0, "%s: status %d: %s", engine, run->status, run->err);
    cr_expect(warning ? run_warnings(run) == 1 && strstr(run->err, warning) : !*run->err, "%s: %s", engine, run->err);
}

static void expect_finished(const char *command, const char *settings, const char *warning)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, settings, *engine);
        judge_finished(&run, warning, *engine);
    }
}

Test(swapping, swap_is_off)
{
    expect_finished(READ_ONCE, TIGHT " MEMSTRETCH_SWAP_MAX=0", "MEMSTRETCH_SWAP_MAX is 0");
}

Test(swapping, swap_max_is_reached)
{
    expect_finished(READ_ONCE, TIGHT " MEMSTRETCH_SWAP_MAX=3M", "MEMSTRETCH_SWAP_MAX is reached");
}

Test(swapping, file_size_limit)
{
    expect_finished("prlimit --fsize=3000000 " READ_ONCE, TIGHT, "too large");
}

Test(swapping, no_free_descriptor)
{
    expect_finished("$SCENARIOS/swapping no_free_descriptor", TIGHT, "open files");
}

Test(swapping, no_free_descriptor_in_a_child)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run =
            run_on_engine("env -u MEMSTRETCH_STATS $SCENARIOS/swapping no_free_descriptor_in_a_child", TIGHT, *engine);
        cr_expect(run.status == 0 && strcmp(run.out, "right\n") == 0, "%s: %d: %s", *engine, run.status, run.err);
    }
}

Test(swapping, a_swap_directory_in_memory_is_named)
{
    if (strcmp(run_command("stat -f -c %T /dev/shm", NULL).out, "tmpfs\n") != 0)
        cr_skip_test("/dev/shm is no tmpfs");
    expect_finished(READ_ONCE, TIGHT " MEMSTRETCH_SWAP_DIR=/dev/shm", "tmpfs");
    expect_finished(READ_ONCE, TIGHT " TMPDIR=/dev/shm", NULL);
}

Test(swapping, sigkill_leaves_no_file)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        cr_assert_eq(mkdir("swap", 0700), 0);
        struct run run = run_on_engine("$SCENARIOS/swapping killed", TIGHT " MEMSTRETCH_SWAP_DIR=swap", *engine);
        cr_expect(run.status == -SIGKILL && run.peak_bytes <= TIGHT_BYTES && !*run.err, "%s", run.err);
        cr_assert_eq(rmdir("swap"), 0);
    }
}

/* `fault` is the first two arguments of faulty_system. */
static struct run run_with_fault(const char *fault, const char *command, const char *engine)
{
    char line[512];
    snprintf(line, sizeof line,
             "$SCENARIOS/faulty_system %s env LD_PRELOAD=$BUILD/lib/libmemstretch.so " TIGHT " %s %s", fault, engine,
             command);
    struct run run = run_command(line, NULL);
    if (run.status == CANNOT_INJECT)
        cr_skip_test("this machine does not let one process answer another's system calls");
    return run;
}

#define FINISHES(name, fault, warning)                                   \
    Test(swapping, name)                                                 \
    {                                                                    \
        for (const char *const *engine = engines(); *engine; engine++) { \
            struct run run = run_with_fault(fault, READ_ONCE, *engine);  \
            judge_finished(&run, warning, *engine);                      \
        }                                                                \
    }

FINISHES(a_disk_that_is_full, "full 0", "o space left")
FINISHES(a_disk_that_fills, "full 20", "o space left")
FINISHES(writes_that_fail, "write-error 20", "nput/output error")
FINISHES(short_reads_and_writes, "short 0", NULL)
FINISHES(direct_io_leaves_no_cached_page, "direct 0", NULL)
FINISHES(buffered_io_leaves_no_cached_page, "buffered 0", NULL)

static bool ended_with(const struct run *run, const char *message)
{
    return run->status > 128 && !*run->out && run_warnings(run) >= 1 && strstr(run->err, message);
}

#define ENDS(name, fault, message)                                                      \
    Test(swapping, name)                                                                \
    {                                                                                   \
        for (const char *const *engine = engines(); *engine; engine++) {                \
            struct run run = run_with_fault(fault, READ_ONCE, *engine);                 \
            cr_expect(ended_with(&run, message), "status %d: %s", run.status, run.err); \
        }                                                                               \
    }

ENDS(reads_that_fail, "read-error 5", "cannot read a page back")
ENDS(a_swap_file_cut_short, "end-of-file 5", "cannot read a page back")
ENDS(a_corrupted_block, "corrupt 5", "checksum")

static void expect_right(const char *fault, const char *command, const char *engine)
{
    struct run run = run_with_fault(fault, command, engine);
    cr_expect(run.status == 0 && run_warnings(&run) <= 1, "%s %s %s: status %d: %s", fault, command, engine, run.status,
              run.err);
}

Test(swapping, writes_that_fail_at_times)
{
    for (const char *const *engine = engines(); *engine; engine++)
        expect_right("some-write-errors 3", MIXED, *engine);
}

/* Its mappings start to fail at each stage: start-up, turning tight, the first eviction. */
Test(swapping, no_memory_for_the_library)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        for (int after = 0; after < 12; after += is_long_run() ? 1 : 2) {
            char fault[32];
            snprintf(fault, sizeof fault, "mmap %d", after);
            expect_right(fault, READ_ONCE, *engine);
        }
    }
}

Test(swapping, no_writes_to_protected_pages)
{
    for (const char *const *engine = engines(); *engine; engine++)
        expect_right("forced-writes 0", "MEMSTRETCH_LIMIT=24M $SCENARIOS/torture run 3:400", *engine);
}

Test(swapping, mprotect_fails_at_times)
{
    expect_right("some-mprotects 40", MIXED, "MEMSTRETCH_ENGINE=mprotect");
}

Test(swapping, mprotect_fails_for_good)
{
    struct run run = run_with_fault("mprotect 300", READ_ONCE, "MEMSTRETCH_ENGINE=mprotect");
    cr_expect(ended_with(&run, "cannot bring a page back"), "status %d: %s", run.status, run.err);
}
