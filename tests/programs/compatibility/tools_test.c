/* Unwinders, interposers, sanitizers, tracers and debuggers. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(tools);

Test(tools, exceptions_and_cancellation_unwind)
{
    expect_same("$SCENARIOS/exceptions unwind", TIGHT);
}

Test(tools, string_functions_of_the_programs_own)
{
    expect_same("$SCENARIOS/interposers string_functions", TIGHT);
}

Test(tools, read_by_another_process)
{
    expect_same("$SCENARIOS/outsiders read_by_another_process", TIGHT);
}

#define SANITIZED "$SCENARIOS/sanitized_program"
#define SANITIZED_LIMIT "MEMSTRETCH_LIMIT=32M"

Test(tools, address_sanitizer)
{
    expect_same(SANITIZED, SANITIZED_LIMIT);
    struct run run = run_command(SANITIZED " overflow", SANITIZED_LIMIT);
    cr_expect(run.status == 1 && strstr(run.err, "heap-buffer-overflow"), "status %d: %s", run.status, run.err);
}

/* The tool itself runs plainly. */
static void expect_under_tool(const char *tool, const char *output)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        char command[1024];
        snprintf(command, sizeof command,
                 "%s env LD_PRELOAD=$BUILD/lib/libmemstretch.so " TIGHT " %s $SCENARIOS/outsiders to_debug 2>&1", tool,
                 *engine);
        struct run run = run_command(command, NULL);
        cr_expect(run.status == 0 && strstr(run.out, output), "%s: status %d: %s", *engine, run.status, run.out);
    }
}

Test(tools, strace)
{
    expect_under_tool("strace -f -e signal=none -e trace=write", "write(1, \"brought back\\n\", 13");
}

Test(tools, gdb)
{
    expect_under_tool(
        "gdb -nx -batch -ex 'handle SIGSEGV SIGBUS SIGSYS nostop noprint' -ex 'set breakpoint pending on' "
        "-ex 'break inspect_here' -ex run -ex 'call (int)mlock(text, 1)' -ex 'print text' -ex continue "
        "--args",
        " \"brought back\"");
}
