/* An exec that starts the loader in the program's place. */
#pragma once

#include "shim/calls/call.h"
#include "shim/target/program.h"

struct exec_request {
    struct exec_path file;
    long arguments, environment;
    const char *given_path; /* as the program wrote it, where `file` has been redirected */
    const char *name;       /* NULL for the one that the kernel would give */
};

/* `descriptor` is from admission_open, and is closed if the exec fails. */
long exec_through_loader(struct task *task, const struct exec_request *request, const struct program *program,
                         int descriptor);
