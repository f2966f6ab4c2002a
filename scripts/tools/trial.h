/* Finds out what works by running this same program again through the loader. */
#pragma once

#include <stdbool.h>

struct trial {
    bool passed;
    char complaint[512];
};

/* Whether the engine keeps twice the limit's worth of data intact, inside the limit. */
struct trial trial_of_engine(const char *loader, const char *guard, const char *engine);
/* Whether the library accepts the settings in the environment. */
struct trial trial_of_settings(const char *loader);
/* What the child process of either trial runs. Returns its exit status. */
int trial_main(const char *flag);
