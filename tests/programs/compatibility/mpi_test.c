/* A real Open MPI job of two ranks, whose buffers have been evicted when the other rank wants them. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

#define FIXTURES "$SOURCE/tests/programs/fixtures"
#define TWO_RANKS FIXTURES "/two_ranks.sh"
/* A rank then reads the other's memory directly, and finds pages missing. The library turns that off unless asked. */
#define SINGLE_COPY "OMPI_MCA_btl_vader_single_copy_mechanism=cma"
#define BOTH_DONE "exchanged\nexchanged\n"

static const char *const transfers[] = {"send", "get", "put", NULL};

PROGRAM_SUITE(mpi);

static void build_ranks(void)
{
    if (!is_long_run())
        cr_skip_test("Open MPI is a large package; scripts/test --long runs this");
    if (run_command("unshare --map-root-user --net true", NULL).status)
        cr_skip_test("this machine allows no network namespace to keep mpirun in");
    struct run run = run_command("sh -c '$SOURCE/scripts/install-packages mpi && mpicc -O2 -Wall -Wextra -Werror "
                                 "-I$SOURCE " FIXTURES "/two_ranks.c $BUILD/tests/libscenario.a -o two_ranks'",
                                 NULL);
    cr_assert_eq(run.status, 0, "%s", run.err);
}

static void expect_exchange(const char *format, const char *how, bool quietly)
{
    for (const char *const *engine = engines(); *engine; engine++) {
        char command[512];
        snprintf(command, sizeof command, format, *engine, how);
        struct run run = run_command(command, NULL);
        cr_expect(run.status == 0 && strcmp(run.out, BOTH_DONE) == 0 && !(quietly && run.err[0]),
                  "%s\nstatus %d\n%s%.2000s", command, run.status, run.out, run.err);
    }
}

Test(mpi, one_limit_for_each_rank)
{
    build_ranks();
    for (const char *const *how = transfers; *how; how++)
        expect_exchange("env %s " TWO_RANKS " $BUILD/bin/memstretch -m 32M -- ./two_ranks %s", *how, true);
}

Test(mpi, one_limit_for_the_job)
{
    build_ranks();
    for (const char *const *how = transfers; *how; how++)
        expect_exchange("env %s $BUILD/bin/memstretch -m 64M -- " TWO_RANKS " ./two_ranks %s", *how, true);
}

/* Open MPI may complain, but must deliver the right bytes. */
Test(mpi, messages_survive_single_copy)
{
    build_ranks();
    expect_exchange("env %s " SINGLE_COPY " " TWO_RANKS " $BUILD/bin/memstretch -m 32M -- ./two_ranks %s", "send",
                    false);
}
