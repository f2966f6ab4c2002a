/* A directory of a test's own, as its working directory: use scratch_enter and scratch_leave as .init and .fini. */
#pragma once

void scratch_enter(void);
void scratch_leave(void);

/* Its absolute path. */
const char *scratch_path(void);
/* Writes a file, making the directories on the way. */
void scratch_write(const char *path, const char *text);

/* Criterion runs no .fini after a skip. */
#define SCRATCH_SKIP(...)          \
    do {                           \
        scratch_leave();           \
        cr_skip_test(__VA_ARGS__); \
    } while (0)
