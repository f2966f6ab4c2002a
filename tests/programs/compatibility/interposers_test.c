/* Programs and libraries that put functions of their own in front of libc's. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(interposers);

#define PROGRAM "$SCENARIOS/careless"

static bool is_listed(const char *name, const char *const *list)
{
    while (*list && strcmp(*list, name) != 0)
        list++;
    return *list;
}

/* Each symbol that a relocation names is one that the program could replace, our own exports included. */
Test(interposers, imports_are_the_allowed_ones)
{
    /* Variables, and the one function that finds libc where _r_debug cannot. */
    static const char *const allowed[] = {"environ",  "__environ", "__libc_single_threaded",
                                          "_r_debug", "dladdr1",   NULL};
    struct run run = run_command("readelf --wide --relocs $BUILD/lib/libmemstretch.so >relocations", NULL);
    cr_assert_eq(run.status, 0, "%s", run.err);
    run = run_command("awk '$3 ~ /^R_/ && NF == 7 { sub(/@.*/, \"\", $5); print $5 }' relocations", NULL);
    cr_assert(strstr(run.out, "_r_debug\n"), "readelf's output is not understood: %s", run.out);
    for (const char *name; (name = strsep(&run.out, "\n")) && *name;)
        cr_expect(is_listed(name, allowed), "the program can replace %s: add it to os/libc/libc_functions.def", name);
}

/* A row is looked up only at its first call, so a wrong one could lie unnoticed. */
Test(interposers, libc_has_every_listed_function)
{
    struct run run =
        run_command("sh -c 'nm -D --defined-only $(cc -print-file-name=libc.so.6) >symbols && "
                    "for name in $(sed -n \"s/^LIBC(\\(.*\\))/\\1/p\" $SOURCE/os/libc/libc_functions.def); "
                    "do grep -q \" $name@@\" symbols && echo found || echo $name >&2; done'",
                    NULL);
    cr_expect(strstr(run.out, "found") && !run.err[0], "libc lacks: %s", run.err);
}

static void expect_same_in_either_order(const char *library)
{
    char command[256];
    snprintf(command, sizeof command, "env LD_PRELOAD=%s:$LD_PRELOAD " PROGRAM, library);
    expect_same(command, TIGHT);
    snprintf(command, sizeof command, "env LD_PRELOAD=$LD_PRELOAD:%s " PROGRAM, library);
    expect_same(command, TIGHT);
}

Test(interposers, see_no_call_of_ours)
{
    expect_same_in_either_order("$SCENARIOS/libwatchful.so");
}

Test(interposers, a_wrapper_of_malloc_that_starts_first)
{
    expect_same_in_either_order("$SCENARIOS/libmalloc_wrapper.so");
}

Test(interposers, another_allocator)
{
    expect_same_in_either_order("libjemalloc.so.2");
}

Test(interposers, a_library_with_its_own_r_debug)
{
    expect_same_in_either_order("$SCENARIOS/libown_r_debug.so");
}

Test(interposers, faketime)
{
    expect_same("faketime '2001-02-03 04:05:06' sh -c 'date +%F; " PROGRAM "'", TIGHT);
}
