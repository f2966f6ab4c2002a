#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <string.h>

#define BENCH "\"$SOURCE/scripts/bench\" -r 1 --inputs inputs "
#define SMALL "-p records-128m "

TestSuite(bench, .init = scratch_enter, .fini = scratch_leave);

static void expect_verdict(const struct outcome *outcome, int status, const char *words)
{
    cr_expect(outcome->status == status && strstr(outcome->out, words), "%s%s", outcome->out, outcome->err);
}

/* Benchmarks a launcher that runs `script` with the command as its arguments. */
static const struct outcome *bench_impostor(const char *arguments, const char *script)
{
    return shell(
        "mkdir -p bin lib && cp -R \"$BUILD/benchmark\" . && printf '%%s\\n' '#!/bin/sh' "
        "'until [ \"$1\" = -- ]; do shift; done; shift' '%s' >bin/memstretch && chmod +x bin/memstretch &&" BENCH
        "--build . %s",
        script, arguments);
}

Test(bench, passes_a_run_in_half_the_memory)
{
    expect_verdict(shell(BENCH SMALL "--build \"$BUILD\""), 0, "0 failures");
}

Test(bench, fails_a_run_that_breaks_a_promise)
{
    expect_verdict(bench_impostor(SMALL, "exec \"$@\""), 1, "over the limit");
    expect_verdict(bench_impostor(SMALL, "echo something else"), 1, "the output differs");
    expect_verdict(bench_impostor(SMALL, "exit 9"), 1, "status 9");
}

Test(bench, stops_a_slow_run_with_all_its_processes)
{
    /* The sleepers inherit a lock, which is free again only when the last of them has ended. */
    const char *sleepers = "exec 9>lock; flock 9; while :; do sleep 100 & sleep 0.05; done";
    expect_verdict(bench_impostor("sweeps -p stream --patience 1", sleepers), 1, "stopped at 1.0 times the plain time");
    expect_output(shell("test -e inputs/lock && flock -w 20 inputs/lock echo free"), "free\n");
}

Test(bench, refuses_userfaultfd_under_the_docker_filter)
{
    expect_verdict(shell(BENCH SMALL "--build \"$BUILD\" --docker --engine userfaultfd"), 1, "status 125");
}

Test(bench, sets_up_a_job_again_only_when_its_script_differs)
{
    expect_output(
        shell("set_up() { PYTHONPATH=\"$SOURCE/scripts\" /usr/bin/python3 -c 'import pathlib, benchmark.inputs;"
              "benchmark.inputs.prepare(pathlib.Path(), [\"jobs/ghc\"])' && echo jobs/ghc/*; };"
              "set_up && rm jobs/ghc/Big.hs && set_up && echo >>jobs/ghc/job.sh && set_up"),
        "jobs/ghc/Big.hs jobs/ghc/job.sh\njobs/ghc/job.sh\njobs/ghc/Big.hs jobs/ghc/job.sh\n");
}
