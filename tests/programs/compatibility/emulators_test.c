/* An emulator is managed like any program. The library cannot work inside it, and stays out of the way. */
#include "tests/programs/run.h"

#include <string.h>

PROGRAM_SUITE(emulators);

#define ROOMY "MEMSTRETCH_LIMIT=2G"
/* valgrind starts each line with the number of the process. */
#define WITHOUT_PIDS(command) "sh -c '{ " command "; echo status $?; } 2>&1 | sed s/^==[0-9]*==//'"

static void expect_same_output(const char *command, const char *words)
{
    struct run plain = run_command(command, NULL);
    cr_assert(strstr(plain.out, words), "the plain run lacks '%s': %s%s", words, plain.out, plain.err);
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, ROOMY, *engine);
        cr_expect(run.status == plain.status && strcmp(run.out, plain.out) == 0 && strcmp(run.err, plain.err) == 0,
                  "%s: status %d\n%s%s\nplainly:\n%s", *engine, run.status, run.out, run.err, plain.out);
    }
}

Test(emulators, memcheck_as_a_child_finds_a_leak)
{
    expect_same_output(WITHOUT_PIDS("valgrind -q --leak-check=full --error-exitcode=9 $SCENARIOS/careless leak"),
                       "77 bytes in 1 blocks are definitely lost");
}

/* Its tool is a static program, which the loader starts. */
Test(emulators, valgrind_as_the_command_with_children)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(
            "valgrind -q --tool=none --trace-children=yes sh -c '/bin/echo one; /bin/echo two'", ROOMY, *engine);
        cr_expect(run.status == 0 && strcmp(run.out, "one\ntwo\n") == 0, "%s: status %d\n%s", *engine, run.status,
                  run.out);
        cr_expect_str_empty(run.err);
    }
}

/* The emulator is managed, and its guest loads the library a second time. */
Test(emulators, qemu_user)
{
    if (run_command("qemu-x86_64 --version", NULL).status != 0)
        cr_skip_test("qemu-user is not installed");
    expect_same("qemu-x86_64 $SCENARIOS/careless", "MEMSTRETCH_LIMIT=32M");
}
