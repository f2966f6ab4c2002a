/* Finds what a command comes down to, for doctor. */
#pragma once

#include "shim/target/program.h"

#include <limits.h>

struct command {
    struct program program;
    char file[PATH_MAX]; /* the one that the program's kind is about */
};

/* Follows scripts, and unlike an exec also those that start with "#!/usr/bin/env NAME". */
void command_inspect(struct command *command, const struct program_host *host, const char *path);
