#include "os/proc.h"

#include "os/sys.h"
#include "tests/random.h"
#include "tests/scratch.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

TestSuite(proc, .init = scratch_enter, .fini = scratch_leave);

static int statm_of(const char *text, struct os_statm *statm)
{
    scratch_write("statm", text);
    int descriptor = open("statm", O_RDONLY);
    int error = os_read_statm(descriptor, statm);
    close(descriptor);
    return error;
}

Test(proc, statm_is_in_pages)
{
    struct os_statm statm;
    cr_assert_eq(statm_of("900 30 7 1 0 80 0\n", &statm), 0);
    cr_assert(statm.resident_bytes == 30 * PAGE_BYTES && statm.file_bytes == 7 * PAGE_BYTES);
    cr_assert_eq(statm_of("900 30", &statm), -EBADMSG);
    cr_assert_eq(statm_of("1 9007199254740992 1 1", &statm), -EBADMSG);
    cr_assert_eq(os_read_statm(-1, &statm), -EBADF);
}

Test(proc, one_statm_descriptor_follows_the_process)
{
    int descriptor = open("/proc/self/statm", O_RDONLY);
    struct os_statm before, after;
    cr_assert_eq(os_read_statm(descriptor, &before), 0);
    void *memory = mmap(NULL, 64 * MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    cr_assert_neq(memory, MAP_FAILED);
    cr_assert_eq(os_read_statm(descriptor, &after), 0);
    /* The kernel's count lags by some pages for each CPU. */
    cr_assert_geq(after.resident_bytes, before.resident_bytes + 32 * MIB);
}

Test(proc, reads_a_number)
{
    static const struct {
        const char *text;
        int error;
        uint64_t value;
    } cases[] = {
        {"0\n", 0, 0},          {"65530", 0, 65530},      {"18446744073709551615\n", 0, UINT64_MAX},
        {"", -EBADMSG, 7},      {"max\n", 0, UINT64_MAX}, {"18446744073709551616\n", -EBADMSG, 7},
        {"-1\n", -EBADMSG, 7},  {"maxi\n", -EBADMSG, 7},  {"00000000000000000000000000000012\n", -EBADMSG, 7},
        {"1 2\n", -EBADMSG, 7}, {"1\n2\n", -EBADMSG, 7},
    };
    uint64_t value;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        scratch_write("number", cases[i].text);
        value = 7;
        cr_expect(os_read_number("number", &value) == cases[i].error && value == cases[i].value, "%s", cases[i].text);
    }
    cr_assert_eq(os_read_number("missing", &value), -ENOENT);
}

Test(proc, fields_match_whole_names_in_either_format)
{
    scratch_write("fields", "anon_thp 1\nano 2\nanon 3\nMemAvailable:     5 kB\nVmHWM:\t 6 kB");
    struct os_field fields[] = {{"VmHWM", 0}, {"anon", 0}, {"MemAvailable", 0}, {"absent", 9}};
    cr_assert_eq(os_read_fields("fields", fields, 4), -ENODATA);
    cr_assert(fields[0].value == 6 * KIB && fields[1].value == 3 && fields[2].value == 5 * KIB && fields[3].value == 9);
    cr_assert_eq(os_read_fields("fields", fields, 3), 0);
}

Test(proc, a_field_that_is_no_quantity_is_an_error)
{
    scratch_write("fields", "a x\nb 1 MB\nc 18446744073709551615 kB\nd\n");
    static const char *const names[] = {"a", "b", "c", "d"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        cr_expect_eq(os_read_fields("fields", &(struct os_field){names[i], 0}, 1), -EBADMSG, "%s", names[i]);
}

static bool append_line(char *line, void *context)
{
    char **end = context;
    *end = stpcpy(stpcpy(*end, line), "\n");
    return true;
}

Test(proc, lines_are_whole_and_overlong_ones_are_skipped)
{
    static char text[20 * 3 * OS_LINE_BYTES], expected[sizeof text], seen[sizeof text];
    for (uint64_t seed = 0; seed < 200; seed++) {
        uint64_t state = seed;
        char *text_end = text, *expected_end = expected, *seen_end = seen;
        *expected = *seen = '\0';
        for (int line = 0; line < 20; line++) {
            size_t length = random_below(&state, 3) * (OS_LINE_BYTES - 2) + random_below(&state, 5);
            memset(text_end, 'a' + line, length);
            text_end[length] = '\0';
            if (length < OS_LINE_BYTES)
                append_line(text_end, &expected_end);
            text_end = stpcpy(text_end + length, line == 19 && length && seed % 2 ? "" : "\n");
        }
        scratch_write("lines", text);
        cr_assert_eq(os_read_lines("lines", append_line, &seen_end), 0);
        cr_assert(strcmp(seen, expected) == 0, "seed %lu", seed);
    }
}

Test(proc, statm_drifts_between_two_kernels)
{
    cr_expect(os_statm_drifts("6.2.0") && os_statm_drifts("6.8.0-45-generic") && os_statm_drifts("6.15.11"));
    cr_expect(!os_statm_drifts("6.1.0-28-amd64") && !os_statm_drifts("6.16.0") && !os_statm_drifts("5.15.0"));
    cr_expect(!os_statm_drifts("7.3.0") && !os_statm_drifts("6") && !os_statm_drifts(""));
}
