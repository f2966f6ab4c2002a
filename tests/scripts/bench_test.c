#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <string.h>

#define BENCH "\"$SOURCE/scripts/bench\" -p records-128m -r 1 --inputs inputs "

TestSuite(bench, .init = scratch_enter, .fini = scratch_leave);

static void expect_verdict(const struct outcome *outcome, int status, const char *words)
{
    cr_expect(outcome->status == status && strstr(outcome->out, words), "%s%s", outcome->out, outcome->err);
}

/* Benchmarks a launcher that runs `script` with the command as its arguments. */
static const struct outcome *bench_impostor(const char *script)
{
    return shell(
        "mkdir -p bin lib && cp -R \"$BUILD/benchmark\" . && printf '%%s\\n' '#!/bin/sh' "
        "'until [ \"$1\" = -- ]; do shift; done; shift' '%s' >bin/memstretch && chmod +x bin/memstretch &&" BENCH
        "--build .",
        script);
}

Test(bench, passes_a_run_in_half_the_memory)
{
    expect_verdict(shell(BENCH "--build \"$BUILD\""), 0, "0 failures");
}

Test(bench, fails_a_run_that_breaks_a_promise)
{
    expect_verdict(bench_impostor("exec \"$@\""), 1, "over the limit");
    expect_verdict(bench_impostor("echo something else"), 1, "the output differs");
    expect_verdict(bench_impostor("exit 9"), 1, "status 9");
}
