/* Runs shell commands in the test's scratch directory, with the built launcher first in PATH and the built library's
 * path in $LIBRARY. */
#pragma once

struct outcome {
    int status;
    char out[8192], err[8192];
};

/* The result lasts until the next call. */
const struct outcome *shell(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Expects status 0, this output, and nothing on stderr. */
void expect_output(const struct outcome *outcome, const char *out);
/* Expects this status and output, and on stderr just one line of memstretch's that has `words`. */
void expect_message(const struct outcome *outcome, int status, const char *out, const char *words);
