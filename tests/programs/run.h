/* Runs a command plainly or under the built library, in the test's scratch directory, and looks at it from outside.
 * A command is a line for sh, whose last program replaces the shell. It can use $SCENARIOS, $BUILD and $SOURCE.
 * If MEMSTRETCH__TEST_CHECKED is set, the library is the one with assertions. MEMSTRETCH__TEST_VARIANT may be
 *
 *     seccomp         for that guard, and so the loader
 *     static, musl    for scenarios that are built that way, and so the loader */
#pragma once

#include "tests/scratch.h"

#include <criterion/criterion.h>
#include <stdint.h>

#define PROGRAM_SUITE(name) TestSuite(name, .init = scratch_enter, .fini = scratch_leave)
/* A test that the scenario of its name, in the program named after its suite, behaves as in a plain run. */
#define SAME_AS_PLAIN(suite, name)                          \
    Test(suite, name)                                       \
    {                                                       \
        expect_same("$SCENARIOS/" #suite " " #name, TIGHT); \
    }

#define TIGHT "MEMSTRETCH_LIMIT=16M"
#define TIGHT_BYTES ((uint64_t)16 << 20)
#define STRESS "MEMSTRETCH_LIMIT=1G MEMSTRETCH_STRESS=on"

struct run {
    int status; /* of exit, or minus the signal */
    char *out, *err;
    uint64_t peak_bytes; /* the largest resident size of any one process, from wait4 */
    char dumps[32];      /* the directory of its JSON dumps */
};

/* `settings` are variable assignments for sh; NULL gives a plain run. A run that hangs is killed, and fails the test.
 */
struct run run_command(const char *command, const char *settings);
/* The sum of a key over the dumps of all the run's processes. */
uint64_t run_counter(const struct run *run, const char *key);
/* The lines of its stderr that are memstretch's. */
int run_warnings(const struct run *run);
/* Takes the line on thrashing out of its stderr. Whether a long run gets one depends on how fast the machine is. */
void run_drop_thrashing_advice(struct run *run);

/* The engines that this machine allows, as settings, up to a NULL. Says so if it leaves one out. */
const char *const *engines(void);
/* Runs with the settings and one of those. */
struct run run_on_engine(const char *command, const char *settings, const char *engine);

/* On each engine: the status, stdout and stderr of a plain run, and faults on evicted pages (unless it dies of a
 * signal, and so leaves no dump). A scenario that fails its own CHECK fails the test. Returns the highest peak. */
uint64_t expect_same(const char *command, const char *settings);

/* Whether scripts/test --long is running. */
bool is_long_run(void);
bool is_variant(const char *name);
/* Skips a test of what only the preloaded library does, in a variant that starts all programs through the loader. */
void skip_without_library(void);
void skip_on_musl(const char *missing);
void skip_without_evictor(void);
