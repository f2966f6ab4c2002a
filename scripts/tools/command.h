/* For doctor: finds the executable that a command really runs, through scripts and env. */
#pragma once

#include "shim/target/program.h"

#include <limits.h>

struct command {
    struct program program;
    char file[PATH_MAX]; /* the file that was inspected last, which `program` describes */
};

/* Follows scripts, and unlike an exec also those that start with "#!/usr/bin/env NAME". */
void command_inspect(struct command *command, const struct program_host *host, const char *path);
