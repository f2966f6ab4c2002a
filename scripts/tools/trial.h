/* Finds out what works by running this same program again through the loader. */
#pragma once

#include <stdbool.h>

struct trial {
    bool passed;
    char complaint[512];
};

/* With an engine: whether it keeps twice the limit's worth of data intact, inside the limit. With a library: whether
 * the shell starts with it. With neither: whether the settings in the environment are accepted. */
struct trial_plan {
    const char *loader, *library;
    const char *guard, *engine;
};

struct trial trial_run(struct trial_plan plan);
/* What the child process of a trial runs. Returns its exit status. */
int trial_main(const char *flag);
