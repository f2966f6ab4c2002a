#include "shim/settings/settings_parse.h"

#include "tests/random.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <string.h>

static struct settings settings;
static struct settings_request request;

static const struct {
    const char *name, *values, *default_value;
} rows[] = {
#define OPTION(name, reader, values, default_value, help) {#name, values, default_value},
#include "shim/settings/options.def"
#undef OPTION
};

static int parse(const char *name, const char *value)
{
    static char entry[2 * PATH_MAX];
    snprintf(entry, sizeof entry, SETTINGS_PREFIX "%s=%s", name, value);
    return settings_parse(&settings, &request, (char *[]){entry, NULL});
}

Test(settings_parse, sizes_are_read_as_people_type_them)
{
    static const char *const texts[] = {
        "2G",       "2g",    "2GB",      "2gb",        "2GiB",        "2Gi",         "2 G",           "02G",
        " 2.0G ",   "2048M", "2097152k", "2147483648", "2147483648B", ".001953125T", "2.147483648e9", "2.147483648E+09",
        "2.048e3M", "2e0G"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        uint64_t bytes = 0;
        cr_expect(settings_parse_size(texts[i], &bytes) == 0 && bytes == 2 * GIB, "%s", texts[i]);
    }
}

Test(settings_parse, other_text_is_no_size)
{
    static const char *const texts[] = {"",     " ",   "G",   ".",    ".G",     "1.G", "1,5G", "1.5",
                                        "1.5B", "-1G", "+1G", "1e-9", "1e+",    "e9",  "0x10", "2GG",
                                        "2G B", "2iB", "2X",  "1 2G", "1.2.3G", "2G\n"};
    uint64_t bytes;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        cr_expect_eq(settings_parse_size(texts[i], &bytes), -EINVAL, "%s", texts[i]);
}

Test(settings_parse, sizes_agree_with_wide_arithmetic)
{
    uint64_t state = 1;
    for (int round = 0; round < 20000; round++) {
        uint64_t whole = random_next(&state) >> random_below(&state, 64);
        uint64_t thousandths = random_below(&state, 1000);
        unsigned unit = (unsigned)random_below(&state, 5);
        char text[40];
        snprintf(text, sizeof text, "%lu.%03lu%c", whole, thousandths, "KMGTP"[unit]);
        __uint128_t exact = (((__uint128_t)whole * 1000 + thousandths) << (10 * unit + 10)) / 1000;
        uint64_t bytes = 0;
        int error = settings_parse_size(text, &bytes);
        if (exact > INT64_MAX ? error != -ERANGE : error || bytes != exact)
            cr_assert_fail("%s gave %lu and error %d", text, bytes, error);
    }
}

Test(settings_parse, defaults)
{
    cr_assert_eq(settings_parse(&settings, &request, NULL), 0);
    cr_assert(request.limit_share == WHOLE_SHARE && !request.swap_directory && !request.descendant);
    cr_assert(settings.swap_max == UINT64_MAX && !settings.stats[0]);
}

Test(settings_parse, the_defaults_in_the_help_are_the_real_ones)
{
    static struct settings unset;
    settings_parse(&unset, &request, NULL);
    int checked = 0;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        if (!strstr(rows[i].values, rows[i].default_value))
            continue; /* described in words */
        cr_expect_eq(parse(rows[i].name, rows[i].default_value), 0);
        cr_expect_arr_eq(&settings, &unset, sizeof unset, "%s", rows[i].name);
        checked++;
    }
    cr_assert_gt(checked, 0);
}

#define EXPECT_SETS(name, value, condition) cr_expect(parse(name, value) == 0 && (condition), "%s=%s", name, value)

Test(settings_parse, each_value_reaches_its_field)
{
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++)
        EXPECT_SETS("CODEC", codec_name(codec), settings.codec == codec);
    EXPECT_SETS("LIMIT", "8M", settings.limit_bytes == 8 * MIB && !request.limit_share);
    EXPECT_SETS("LIMIT", "12.5 %", request.limit_share == WHOLE_SHARE / 8);
    EXPECT_SETS("SWAP_MAX", "0", settings.swap_max == 0);
    EXPECT_SETS("SWAP_MAX", "1.5G", settings.swap_max == 1536 * MIB);
    EXPECT_SETS("POLICY", "reference", settings.policy == POLICY_REFERENCE);
    EXPECT_SETS("POLICY", "sluggish", settings.policy == POLICY_SLUGGISH);
    EXPECT_SETS("POLICY", "aggressive", settings.policy == POLICY_AGGRESSIVE);
    EXPECT_SETS("POLICY", "static:3M", settings.policy == POLICY_STATIC && settings.static_bytes == 3 * MIB);
    EXPECT_SETS("POLICY", "off", settings.policy == POLICY_OFF);
    EXPECT_SETS("CELL_PAGES", "1", settings.cell_pages == 1);
    EXPECT_SETS("CELL_PAGES", "4", settings.cell_pages == 4);
    EXPECT_SETS("FILE_PAGES", "off", !settings.file_pages);
    EXPECT_SETS("CLEAN_PAGES", "always", settings.clean_pages == CLEAN_ALWAYS);
    EXPECT_SETS("CLEAN_PAGES", "never", settings.clean_pages == CLEAN_NEVER);
    EXPECT_SETS("ENGINE", "mprotect", settings.engine == ENGINE_MPROTECT);
    EXPECT_SETS("ENGINE", "userfaultfd", settings.engine == ENGINE_USERFAULTFD);
    EXPECT_SETS("IO_URING", "on", settings.io_uring);
    EXPECT_SETS("LOAD_CONTROL", "off", !settings.load_control);
    EXPECT_SETS("SITES", "on", settings.sites);
    EXPECT_SETS("STATS", "-", strcmp(settings.stats, "-") == 0);
    EXPECT_SETS("STRESS", "on", settings.stress);
    EXPECT_SETS("_JOB", "", request.descendant);
}

Test(settings_parse, values_are_read_as_people_pass_them)
{
    static const char *const yes[] = {"ON", "true", "Yes", "1", "on\r", "\"on\"", "'True'\r\n", " on "};
    static const char *const no[] = {"Off", "FALSE", "no", "0", "off\r", "'0'"};
    for (size_t i = 0; i < COUNT_OF(yes); i++) {
        EXPECT_SETS("STRESS", yes[i], settings.stress);
        EXPECT_SETS("STATS", yes[i], strcmp(settings.stats, "-") == 0);
    }
    for (size_t i = 0; i < COUNT_OF(no); i++) {
        EXPECT_SETS("FILE_PAGES", no[i], !settings.file_pages);
        EXPECT_SETS("STATS", no[i], !settings.stats[0]);
        EXPECT_SETS("POLICY", no[i], settings.policy == POLICY_OFF);
        EXPECT_SETS("CLEAN_PAGES", no[i], settings.clean_pages == CLEAN_NEVER);
        EXPECT_SETS("SWAP_MAX", no[i], settings.swap_max == 0);
    }
    EXPECT_SETS("LIMIT", "2e9", settings.limit_bytes == 2000000000);
    EXPECT_SETS("LIMIT", "1E", settings.limit_bytes == GIB * GIB);
    EXPECT_SETS("LIMIT", "\"50%\"\r", request.limit_share == WHOLE_SHARE / 2);
    EXPECT_SETS("POLICY", "Static:3m", settings.static_bytes == 3 * MIB);
    EXPECT_SETS("STATS", "\"My Run.json\"\r", strcmp(settings.stats, "My Run.json") == 0);
    EXPECT_SETS("STATS", "./on", strcmp(settings.stats, "./on") == 0);
    cr_assert_eq(settings_parse(&settings, &request, (char *[]){"HOME=/h", "MEMSTRETCH_SWAP_DIR=~/x", NULL}), 0);
    cr_expect_str_eq(request.swap_directory, "/h/x");
}

Test(settings_parse, an_empty_variable_is_unset)
{
    static const char *const empty[] = {"", "\r", "\"\"", "''\r", " "};
    static struct settings unset;
    settings_parse(&unset, &request, NULL);
    for (size_t row = 0; row < COUNT_OF(rows); row++)
        for (size_t i = 0; i < COUNT_OF(empty); i++) {
            cr_expect_eq(parse(rows[row].name, empty[i]), 0, "%s", rows[row].name);
            cr_expect_arr_eq(&settings, &unset, sizeof unset, "%s", rows[row].name);
        }
}

Test(settings_parse, a_complaint_names_the_setting_and_the_cause)
{
    static char long_path[PATH_MAX + 1];
    memset(long_path, 'a', PATH_MAX);
    static const char *const cases[][3] = {
        {"LIMIT", "512", "too small"},
        {"LIMIT", "8388607", "too small"},
        {"LIMIT", "1,5G", "ambiguous"},
        {"LIMIT", "8E", "too large"},
        {"LIMIT", "0%", "percentage"},
        {"LIMIT", "100.1%", "percentage"},
        {"LIMIT", "1e19", "too large"},
        {"LIMIT", "1e99999999999999999999", "too large"},
        {"LIMIT", "0e999999999999", "too small"},
        {"LIMIT", "\"2G", "quote"},
        {"LIMIT", "2G # enough", "comment"},
        {"LIMIT", "${MEMORY}", "expanded"},
        {"SWAP_MAX", "512", "too small"},
        {"SWAP_MAX", "5%", "not valid"},
        {"SWAP_DIR", "~/x", "HOME"},
        {"SWAP_DIR", "~ann/x", "shell"},
        {"CODEC", "lz", "lzo|wkdm"},
        {"CODEC", "lzo|wkdm", "not valid"},
        {"POLICY", "static", "static:SIZE"},
        {"POLICY", "static:SIZE", "not valid"},
        {"POLICY", "static:0", "too small"},
        {"CELL_PAGES", "3", "1|2|4"},
        {"CELL_PAGES", "yes", "1|2|4"},
        {"STRESS", "2", "on|off"},
        {"CLEAN_PAGES", "yes", "always"},
        {"STATS", "'out", "quote"},
        {"STATS", long_path, "too long"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cr_expect_eq(parse(cases[i][0], cases[i][1]), -EINVAL, "%s=%s", cases[i][0], cases[i][1]);
        const char *complaint = request.complaint;
        cr_expect(strstr(complaint, cases[i][0]) && strstr(complaint, cases[i][2]) && strstr(complaint, "it takes"),
                  "%s", complaint);
    }
}

Test(settings_parse, knows_its_names)
{
    cr_expect(settings_is_unknown("MEMSTRETCH_LIMITS=1G") && settings_is_unknown("MEMSTRETCH_LIMI=1G"));
    cr_expect(settings_is_unknown("memstretch_limit=1G") && !settings_is_unknown("memstretch_home=/opt"));
    cr_expect_not(settings_is_unknown("MEMSTRETCH_LIMIT=1G") || settings_is_unknown("MEMSTRETCH__ANY=1") ||
                  settings_is_unknown("MEMSTRETCHY=1"));
}
