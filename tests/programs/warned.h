/* For runs in which memstretch has something to say. */
#pragma once

#include "tests/programs/run.h"

#include <string.h>

/* On each engine: the status and stdout of a plain run, and one warning that holds the words. */
static inline void expect_same_but_for_warning(const char *command, const char *words)
{
    struct run plain = run_command(command, NULL);
    cr_assert_str_empty(plain.err, "the plain run fails: %s", plain.err);
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, TIGHT, *engine);
        cr_expect(run.status == plain.status && strcmp(run.out, plain.out) == 0, "%s: status %d, plainly %d\n%s%s",
                  *engine, run.status, plain.status, run.out, run.err);
        cr_expect(run_warnings(&run) == 1 && strstr(run.err, words), "%s: %s", *engine, run.err);
    }
}
