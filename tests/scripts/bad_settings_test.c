#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <unistd.h>

TestSuite(bad_settings, .init = scratch_enter, .fini = scratch_leave);

static void expect_refused(const char *name, const char *value)
{
    expect_message(shell("memstretch --$(echo %s | tr A-Z_ a-z-) '%s' -- echo ran", name, value), 125, "", name);
    expect_message(shell("LD_PRELOAD=$LIBRARY MEMSTRETCH_%s='%s' /bin/echo ran", name, value), 125, "", name);
}

Test(bad_settings, stop_the_program_before_main_with_one_line)
{
    static const char *const cases[][2] = {
        {"LIMIT", "lots"},       {"LIMIT", "1,5G"},   {"LIMIT", "512"},      {"LIMIT", "99999999999999999999G"},
        {"LIMIT", "-1G"},        {"LIMIT", "150%"},   {"LIMIT", "0.0001%"},  {"LIMIT", "\"1G"},
        {"LIMIT", "1\nG"},       {"SWAP_MAX", "-1"},  {"SWAP_DIR", "gone"},  {"SWAP_DIR", "file"},
        {"SWAP_DIR", "/proc"},   {"CODEC", "gzip"},   {"POLICY", "static:"}, {"POLICY", "static:1000T"},
        {"CELL_PAGES", "3"},     {"FILE_PAGES", "2"}, {"CLEAN_PAGES", "on"}, {"ENGINE", "fast"},
        {"STATS", "gone/stats"}, {"STATS", "."},      {"SITES", "all"},      {"STRESS", "much"},
    };
    scratch_write("file", "");
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++)
        expect_refused(cases[i][0], cases[i][1]);
}

Test(bad_settings, a_swap_directory_must_be_writable)
{
    /* Root writes anywhere, unless it gives that power up. */
    const char *drop = geteuid() == 0 ? "setpriv --bounding-set=-dac_override --inh-caps=-dac_override" : "";
    if (shell("mkdir -m 555 locked && %s test ! -w locked", drop)->status != 0)
        SCRATCH_SKIP("root cannot drop CAP_DAC_OVERRIDE here");
    expect_message(shell("%s memstretch --swap-dir locked echo ran", drop), 125, "", "Permission denied");
}

Test(bad_settings, are_refused_inside_a_job_too)
{
    expect_message(shell("memstretch memstretch --swap-dir gone echo ran"), 125, "", "SWAP_DIR");
}

Test(bad_settings, an_unknown_name_gets_one_warning_for_the_job)
{
    expect_message(shell("MEMSTRETCH_LIMT=1G memstretch sh -c '/bin/echo a; /bin/echo b'"), 0, "a\nb\n",
                   "MEMSTRETCH_LIMT");
}
