/* Debuggers, tracers and probes inside the job. */
#include "tests/programs/run.h"

#include <string.h>

PROGRAM_SUITE(tracing);

/* The status and stdout of a plain run, which holds `proof`, with memory to spare and without. */
static void expect_same_output(const char *command, const char *proof)
{
    struct run plain = run_command(command, NULL);
    cr_assert(plain.status == 0 && strstr(plain.out, proof), "the plain run fails: %s%s", plain.out, plain.err);
    for (const char *const *engine = engines(); *engine; engine++) {
        for (int stress = 0; stress < 2; stress++) {
            struct run run = run_on_engine(command, stress ? STRESS : "MEMSTRETCH_LIMIT=8G", *engine);
            cr_expect(run.status == 0 && strcmp(run.out, plain.out) == 0 && run_warnings(&run) <= 1,
                      "%s: status %d\n%s%s\nplainly: %s", *engine, run.status, run.out, run.err, plain.out);
        }
    }
}

Test(tracing, gdb)
{
    expect_same_output("sh -c 'gdb -nx -q -batch -ex run --args /bin/echo hello | sed \"s/process [0-9]*//\"'",
                       "exited normally");
}

Test(tracing, strace_shows_the_programs_calls_alone)
{
    expect_same_output("sh -c 'strace -qq -f -e trace=write,rt_sigreturn -o calls /bin/echo hello; cut -d\" \" -f2- "
                       "calls | tr -d \" \"'",
                       "write(1,\"hello");
}

Test(tracing, a_return_probe)
{
    if (strcmp(run_command("$SCENARIOS/probes on_return", NULL).out, "refused\n") == 0)
        cr_skip_test("this user or this kernel has no uprobes");
    expect_same_output("$SCENARIOS/probes on_return", "5\n");
}

Test(tracing, an_auditor_of_the_loader)
{
    expect_same_output("sotruss -F echo -o calls /bin/echo hello", "hello");
}
