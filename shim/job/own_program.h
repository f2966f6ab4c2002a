/* /proc/PID/exe. Under the loader the kernel's link names the loader. So each loaded process keeps its program open,
 * and a path to that link is turned into one to the descriptor, which the kernel treats just the same: it can be read
 * as a link, opened and executed, also after the file has been renamed or removed. Safe in a signal handler. */
#pragma once

#include <stdbool.h>

/* Holds "/proc/thread-self/status", "/proc/4194304/task/4194304/exe" and the like. */
#define LONGEST_PROC_PATH 40

struct redirected_path {
    char text[LONGEST_PROC_PATH + sizeof "fd/2147483647"];
};

/* Takes the descriptor over. Returns its new number, or -1. */
int own_program_keep(int descriptor);
/* Tells the job that number: at the start, and after it may have moved. */
void own_program_publish(void);
/* True if the program's path at `address` is that link of a loaded process of the job. `out` then leads to the program.
 */
bool own_program_redirect(int directory, long address, struct redirected_path *out);
