/* File pages and clean pages. */
#include "tests/programs/inside_limit.h"
#include "tests/programs/warned.h"

#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(mapped_files);

/* So that clean pages are in the cache, or back from it, when the scenario acts. */
#define ALWAYS TIGHT " MEMSTRETCH_CLEAN_PAGES=always"
#define CACHED(name)                                                               \
    Test(mapped_files, name)                                                       \
    {                                                                              \
        expect_same_inside("$SCENARIOS/mapped_files " #name, ALWAYS, TIGHT_BYTES); \
    }

CACHED(private_pages_written)
CACHED(written_before_memory_ran_short)
CACHED(unlinked_and_closed)
CACHED(truncated)
CACHED(truncated_and_grown_again)
CACHED(dies_past_the_end)
CACHED(changed_by_write)
CACHED(changed_by_another_process)
CACHED(changed_through_a_small_shared_mapping)
CACHED(moved_protected_and_locked)
CACHED(not_inherited)
CACHED(shared_pages_stay_shared)
CACHED(record_locks_survive)
CACHED(record_locks_outlive_exec)
CACHED(record_locks_survive_the_next)
CACHED(write_lease_survives)
CACHED(shared_and_grown_by_mremap)
CACHED(private_and_grown_by_mremap)
CACHED(read_at_random)

Test(mapped_files, record_locks_survive_standing_down)
{
    expect_same_but_for_warning("$SCENARIOS/mapped_files record_locks_survive_standing_down",
                                "installs a seccomp filter");
}

/* Not in the page cache, and old enough to be trusted. */
static void make_text(unsigned megabytes)
{
    char command[256];
    snprintf(command, sizeof command,
             "sh -c 'yes \"$(seq -f \"line %%g of a text that says much the same again and again\" 999)\" |"
             "head -c %uM >text; sync text; dd if=text iflag=nocache count=0 status=none; sleep 0.05'",
             megabytes);
    cr_assert_eq(run_command(command, NULL).status, 0);
}

static struct run read_text(const char *command, const char *settings, const char *engine)
{
    struct run run = run_on_engine(command, settings, engine);
    cr_assert_eq(run.status, 0, "%s", run.err);
    cr_expect_str_eq(run.out, run_command(command, NULL).out);
    cr_expect_eq(run_counter(&run, "swap_bytes_written"), 0, "%s: a clean file page went to swap", settings);
    return run;
}

#define ONCE "$SCENARIOS/mapped_files text_once"
#define THREE_TIMES "$SCENARIOS/mapped_files text_three_times"
#define PAGES_A_MEGABYTE 256
#define AS_THE_PAPER TIGHT " MEMSTRETCH_POLICY=reference"

Test(mapped_files, auto_leaves_a_file_to_the_kernel)
{
    make_text(32);
    struct run run = read_text(THREE_TIMES, TIGHT, "");
    cr_expect_leq(run.peak_bytes, TIGHT_BYTES);
    cr_expect_eq(run_counter(&run, "file_pages_compressed"), 0);
    cr_expect_gt(run_counter(&run, "clean_pages_dropped"), 16 * PAGES_A_MEGABYTE);
    run = run_on_engine("$SCENARIOS/mapped_files cached_pages_of_text", TIGHT, "");
    cr_expect_gt(strtoull(run.err, NULL, 10), TIGHT_BYTES, "the page cache was dropped");
}

Test(mapped_files, text_of_twice_the_limit_is_compressed)
{
    make_text(32);
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = read_text(THREE_TIMES, AS_THE_PAPER, *engine);
        cr_expect_leq(run.peak_bytes, TIGHT_BYTES);
        cr_expect_gt(run_counter(&run, "file_pages_compressed"), 16 * PAGES_A_MEGABYTE);
        cr_expect_gt(run_counter(&run, "pages_decompressed"), 8 * PAGES_A_MEGABYTE);
    }
}

Test(mapped_files, clean_pages_in_a_single_pass)
{
    static const struct {
        const char *settings;
        uint64_t least, most; /* megabytes compressed */
    } cases[] = {{TIGHT " MEMSTRETCH_CLEAN_PAGES=never", 0, 0},
                 {AS_THE_PAPER " MEMSTRETCH_CLEAN_PAGES=adaptive", 0, 4},
                 {TIGHT " MEMSTRETCH_CLEAN_PAGES=always", 48, 64}};
    make_text(64);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct run run = read_text(ONCE, cases[i].settings, "");
        uint64_t pages = run_counter(&run, "file_pages_compressed");
        cr_expect(pages >= cases[i].least * PAGES_A_MEGABYTE && pages <= cases[i].most * PAGES_A_MEGABYTE,
                  "%s: %lu pages", cases[i].settings, pages);
        cr_expect_leq(run.peak_bytes, TIGHT_BYTES);
    }
}

Test(mapped_files, file_pages_off_drops_them_uncompressed)
{
    make_text(32);
    struct run run = read_text(THREE_TIMES, AS_THE_PAPER " MEMSTRETCH_FILE_PAGES=off", "");
    cr_expect_eq(run_counter(&run, "file_pages_compressed"), 0);
    cr_expect_gt(run_counter(&run, "clean_pages_dropped"), 0);
    cr_expect_leq(run.peak_bytes, TIGHT_BYTES);
}

Test(mapped_files, no_page_cache_is_left_behind)
{
    make_text(96);
    struct run run = read_text("$SCENARIOS/mapped_files cached_pages_of_text", AS_THE_PAPER, "");
    uint64_t cached = strtoull(run.err, NULL, 10);
    cr_expect(cached > 0 && cached <= TIGHT_BYTES, "%lu bytes are cached", cached);
}
