/* The malloc family, other allocators, the .bss and the program break. */
#include "tests/programs/inside_limit.h"

#include <string.h>

PROGRAM_SUITE(heap);

SAME_INSIDE_LIMIT(heap, edge_cases)
SAME_INSIDE_LIMIT(heap, realloc_and_calloc_of_evicted_blocks)
SAME_INSIDE_LIMIT(heap, a_large_block_grows_without_copying)
SAME_INSIDE_LIMIT(heap, many_blocks_of_an_awkward_size)
SAME_AS_PLAIN(heap, threads_whose_first_free_is_their_last_act)
SAME_INSIDE_LIMIT(heap, large_bss)
SAME_INSIDE_LIMIT(heap, program_break)
SAME_INSIDE_LIMIT(heap, before_main_and_in_dlsym)
SAME_INSIDE_LIMIT(heap, in_atfork_handlers)
SAME_INSIDE_LIMIT(heap, after_exit)

Test(heap, deep_binding)
{
    expect_same_inside("$SCENARIOS/heap deep_binding $SCENARIOS/libheap_plugin.so", TIGHT, TIGHT_BYTES);
}

Test(heap, new_and_delete)
{
    expect_same_inside("$SCENARIOS/new_delete", TIGHT, TIGHT_BYTES);
}

Test(heap, a_shared_jemalloc)
{
    expect_same_inside("$SCENARIOS/own_jemalloc mixes_functions", TIGHT, TIGHT_BYTES);
}

Test(heap, malloc_conf_is_not_for_our_jemalloc)
{
    expect_same("env MALLOC_CONF=stats_print:true,no_such_option:1 $SCENARIOS/heap large_bss", TIGHT);
}

Test(heap, malloc_conf_reaches_the_programs_jemalloc)
{
    const char *command = "env MALLOC_CONF=no_such_option:1 $SCENARIOS/own_jemalloc mixes_functions";
    cr_assert(strstr(run_command(command, NULL).err, "no_such_option"));
    expect_same(command, TIGHT);
}

Test(heap, a_malloc_in_the_program)
{
    expect_same_inside("$SCENARIOS/own_malloc serves_libc_too", TIGHT, TIGHT_BYTES);
}

/* It writes over 100 MiB in all. */
Test(heap, freed_memory_is_dropped)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine("$SCENARIOS/heap frees_as_it_goes", "MEMSTRETCH_LIMIT=24M", *engine);
        cr_expect_eq(run.status, 0, "%s", run.err);
        cr_expect_gt(run_counter(&run, "first_touches"), 0);
        cr_expect_eq(run_counter(&run, "pages_compressed"), 0);
    }
}
