/* Decides before an exec whether the loader may run a program in the kernel's place. Once the old program is gone no
 * error can be returned, so all that the kernel would refuse is refused here. Safe in a signal handler. */
#pragma once

#include "shim/target/program.h"

#include <sys/stat.h>

/* Not even root may execute a file that has none of these. */
#define EXECUTE_BITS (S_IXUSR | S_IXGRP | S_IXOTH)

/* Checks the file, each interpreter that `program` lists, and the dynamic linker. Returns a new descriptor of the ELF
 * file that runs, or the error for the exec. That is ENOEXEC for a file that the loader is unsure of. */
long admission_open(const struct program *program, struct exec_path path);
