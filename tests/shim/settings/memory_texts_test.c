#include "os/sys.h"
#include "shim/settings/memory_texts.h"

#include <criterion/criterion.h>

static void expect_raised(const char *name, const char *text, const char *wanted)
{
    char out[256];
    cr_expect(memory_text_is_known(name));
    memory_text_raise(name, text, GIB, out, sizeof out);
    cr_expect_str_eq(out, wanted);
}

Test(memory_texts, free_memory_rises_with_the_total)
{
    expect_raised("meminfo", "MemTotal:   1000 kB\nMemFree:  10 kB\nMemAvailable: 500 kB\nBuffers: 3 kB\n",
                  "MemTotal:   1048576 kB\nMemFree:  1047586 kB\nMemAvailable: 1048076 kB\nBuffers: 3 kB\n");
}

Test(memory_texts, limits_rise_and_never_fall)
{
    expect_raised("memory.max", "4096\n", "1073741824\n");
    expect_raised("memory.high", "max\n", "max\n");
    expect_raised("memory.limit_in_bytes", "9223372036854771712\n", "9223372036854771712\n");
    expect_raised("memory.stat", "rss 5\nhierarchical_memory_limit 7\n",
                  "rss 5\nhierarchical_memory_limit 1073741824\n");
    expect_raised("meminfo", "MemTotal: 2000000 kB\nMemFree: 1 kB", "MemTotal: 2000000 kB\nMemFree: 1 kB");
    cr_expect_not(memory_text_is_known("memory.current"));
}
