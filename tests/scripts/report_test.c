/* memstretch report, from outside. prediction_test.py has the model. */
#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <stdlib.h>

/* Written by the first release, and never to be changed: every later one must read it. */
#define SAMPLE "\"$SOURCE/tests/scripts/dumps/version_1.json\""
#define HOSTILE                                                                                                  \
    "jq '\"</code><script>document.title=1</script><img src=x> $\\\\frac$ \\u001b[2J\" as $t | .command = $t | " \
    ".engine = $t | .sites[].frames[] |= (.symbol = $t | .module = $t[7:15])' " SAMPLE " >d.json && "
#define TITLES "grep -o 'aria-label=\"[^\"]*' report.html | cut -c13-"
#define ALL_CHARTS                                                                                 \
    "Predicted time at other limits\nMemory over time\nFaults over time\nExpense against profit\n" \
    "Refault distances\nThe top sites\n"

TestSuite(report, .init = scratch_enter, .fini = scratch_leave);

Test(report, draws_the_stored_sample_in_one_file)
{
    expect_output(
        shell("memstretch report " SAMPLE " | grep -c '^Suggested limit: -m [0-9]*M' && " TITLES " && "
              "grep -c 'Measured error: ' report.html && ! grep -E 'src=|href=\"[^#]|url\\([^#]' report.html"),
        "1\n" ALL_CHARTS "1\n");
}

Test(report, draws_fresh_runs_of_several_commands)
{
    expect_output(shell("for m in 24M 1G; do memstretch -m $m --sites on --stats %%p.json \"$BUILD/scenarios/limit\" "
                        "small_blocks; done; for n in 1 2 3 4 5 6 7; do memstretch --stats %%p.json true $n; done;"
                        "memstretch report -o report.html *.json | cut -c-15 && " TITLES " | head -n 6 && "
                        "grep -c 'fitted in its limit' report.html && grep -c 'Smaller commands' report.html"),
                  "Suggested limit\n" ALL_CHARTS "5\n1\n");
}

Test(report, predicts_for_a_job_of_several_processes)
{
    expect_output(shell("memstretch -m 64M --stats job.json \"$BUILD/scenarios/job\" workers && "
                        "memstretch report job.json | cut -c-15 && grep -c '<h2>.*(the whole job)' report.html"),
                  "Suggested limit\n1\n");
}

Test(report, reads_a_dump_with_fewer_or_more_keys)
{
    expect_output(shell("jq '{version, command, limit_bytes, peak_rss_bytes, faults, later: [1]}' " SAMPLE
                        " >d.json && memstretch report d.json >/dev/null && " TITLES),
                  "Expense against profit\n");
}

Test(report, keeps_commands_and_symbols_as_text)
{
    expect_output(shell(HOSTILE "memstretch report d.json >out && ! grep -E '<script|<img|\033' report.html out && "
                                "grep -c '<h2><code>&lt;/code&gt;&lt;script&gt;' report.html"),
                  "1\n");
}

Test(report, refuses_what_it_cannot_use)
{
    static const char *const cases[][2] = {
        {"head -c 900 " SAMPLE, "truncated"},
        {":", "empty"},
        {"cat /bin/true", "not a memstretch dump"},
        {"echo '{\"version\": 3, \"name\": \"x\"}'", "not a memstretch dump"},
        {"echo '[1]'", "not a memstretch dump"},
        {"head -c 9000000 /dev/zero", "too large"},
        {"head -c 99000 /dev/zero | tr '\\0' '['", "nested"},
        {"jq '.version = 2' " SAMPLE, "version 2, is newer"},
        {"jq '.faults = -1' " SAMPLE, "'faults' is not"},
        {"jq '.timeline[0] = 4' " SAMPLE, "'timeline' is not an object"},
        {"jq '.sites[0].frames[0].module = 1' " SAMPLE, "'module' is not a string"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        expect_message(shell("%s >d.json; memstretch report d.json", cases[i][0]), 125, "", cases[i][1]);
    expect_message(shell("memstretch report \"$(printf 'a\\nb')\""), 125, "", "No such file");
    expect_message(shell("memstretch report"), 125, "", "DUMP");
    expect_message(shell("cp " SAMPLE " d.json; memstretch report d.json -o ./d.json"), 125, "", "overwrite");
    expect_output(shell("ls"), "d.json\n");
}

Test(report, renders_in_chromium)
{
    if (!getenv("MEMSTRETCH__TEST_LONG"))
        SCRATCH_SKIP("Chromium is a large download; run scripts/test --long");
    scratch_write("probe", "<script>document.title = [...document.querySelectorAll('svg')].filter(chart => "
                           "chart.clientHeight > 80 && chart.getBBox().width > 100).length + ' charts, ' + "
                           "(document.documentElement.scrollWidth > innerWidth ? 'too wide' : 'fits')</script>");
    /* The page's policy bars all scripts, the probe too, so the second look goes without it. */
    expect_output(shell(HOSTILE "\"$SOURCE/scripts/install-packages\" browser >/dev/null 2>&1 && "
                                "memstretch report d.json >/dev/null && "
                                "look() { timeout 120 chromium --headless --no-sandbox --disable-background-networking "
                                "--host-resolver-rules='MAP * ~NOTFOUND' --dump-dom \"$1\" 2>/dev/null | "
                                "grep -oE '<title>[^<]*|<img'; } && cat report.html probe >a.html && look a.html && "
                                "grep -v Content-Security a.html >b.html && look b.html"),
                  "<title>memstretch report\n<title>6 charts, fits\n");
}
