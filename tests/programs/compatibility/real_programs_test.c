/* Programs from Debian give the output and status of a plain run, under a tight limit and under stress. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(real_programs);

/* The quick run gives each setting one engine, and the long run both. */
static void try_program(const char *name, const char *limit)
{
    char command[128];
    snprintf(command, sizeof command, "$SOURCE/tests/programs/real/run.sh %s", name);
    struct run plain = run_command(command, NULL);
    cr_assert(plain.status == 0 && plain.out[0], "the plain run fails: %s", plain.err);
    const char *const *engine = engines(), *settings[] = {limit, STRESS};
    size_t engine_count = engine[1] ? 2 : 1;
    for (size_t i = 0; i < (is_long_run() ? 2 * engine_count : 2); i++) {
        const char *setting = settings[i % 2], *chosen = engine[(i + i / 2 + strlen(name)) % engine_count];
        struct run run = run_on_engine(command, setting, chosen);
        run_drop_thrashing_advice(&run);
        cr_expect(run.status == 0 && strcmp(run.out, plain.out) == 0 && strcmp(run.err, plain.err) == 0,
                  "%s %s: status %d\n%.2000s%.2000s\nplainly: %.2000s", setting, chosen, run.status, run.out, run.err,
                  plain.out);
        cr_expect(run_counter(&run, "faults"), "%s %s: no evicted page came back", setting, chosen);
    }
}

#define REAL(name, limit)                               \
    Test(real_programs, name)                           \
    {                                                   \
        try_program(#name, "MEMSTRETCH_LIMIT=" #limit); \
    }

REAL(bash, 32M)
REAL(grep, 20M)
REAL(tar, 20M)
REAL(git, 20M)
REAL(perl, 32M)
REAL(xz, 24M)
REAL(zstd, 24M)
REAL(sort, 28M)
REAL(compiler, 48M)
REAL(rust, 24M)
REAL(go, 24M)
REAL(node, 80M)
REAL(java, 80M)
REAL(fortran, 20M)
REAL(redis, 36M)
