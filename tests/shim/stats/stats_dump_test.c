#include "shim/stats/stats_dump.h"

#include "allocator/job/job.h"

#include "os/sys.h"

#include <criterion/criterion.h>
#include <string.h>

static struct job job;

Test(stats_dump, sizes_read_well)
{
    static const struct {
        uint64_t bytes;
        const char *text;
    } cases[] = {{0, "0 B"},           {1023, "1023 B"},     {1536, "1.5 KiB"},          {220 * MIB, "220 MiB"},
                 {GIB - 1, "1.0 GiB"}, {2 * GIB, "2.0 GiB"}, {100 * MIB - 1, "100 MiB"}, {UINT64_MAX, "16.0 EiB"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct size_text size = stats_size_text(cases[i].bytes);
        cr_expect_str_eq(size.text, cases[i].text);
    }
}

Test(stats_dump, the_summary_counts_each_member_once)
{
    job.limit = 64 * MIB;
    job.peak_bytes = 60 * MIB;
    job.peak_needed_bytes = 3 * GIB / 2;
    job.departed_count = 1;
    job.departed = (struct figures){.swap_bytes_written = MIB, .counters = {.faults = 5, .pages_compressed = 256}};
    job.rows = 3;
    job.members[0] = (struct member){.token = 1, .state = MEMBER_LEAVING, .figures = job.departed};
    job.members[1].figures = job.departed; /* a free row */
    job.members[2].token = 2;
    job.members[2].figures.counters = (struct counters){
        .faults = 2, .pages_compressed = 1024, .bytes_compressed_to = 2 * MIB, .fault_nanoseconds = 1020000000};
    struct job_totals totals = totals_of_job(&job);
    char text[512];
    stats_summarize(text, sizeof text, &totals);
    cr_expect_str_eq(
        text, "memstretch: limit 64.0 MiB, peak at least 60.0 MiB, would have needed at least 1.5 GiB (2 processes)\n"
              "memstretch: compressed 5.0 MiB at a ratio of 2.5 to 1; swap: 1.0 MiB written, 0 B read\n"
              "memstretch: 7 faults on evicted pages; 1.020 s spent in faults\n");
}

Test(stats_dump, a_long_run_has_a_bounded_timeline_with_its_fault_rate)
{
    static struct history history;
    static char text[128 * KIB];
    for (uint64_t second = 1; second < 100000; second++)
        history_add(&history, (struct moment){.nanoseconds = second * 1000000000, .faults = 40 * second}, false);
    history.pages_at[history_bucket(1000)] = 3;
    struct json json = {.text = text, .capacity = sizeof text};
    stats_describe(&json, &(struct stats_subject){
                              .command = "", .engine = "", .figures = &job.departed, .job = &job, .history = &history});
    cr_assert_not(json_overflowed(&json));
    size_t moments = 0;
    for (const char *at = text; (at = strstr(at, "\"faults_per_second\": 40,")); at++)
        moments++;
    cr_expect(moments == history.count && moments >= HISTORY_MOMENTS / 2);
    cr_expect(strstr(text, "\"from_pages\": 896,"));
    cr_expect(strstr(text, "\"to_pages\": 1024,"));
}
