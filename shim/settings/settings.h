/* The MEMSTRETCH_ variables, read and checked. Runs before libc is initialized: no malloc, no getenv, no stdio. */
#pragma once

#include "shim/settings/values.h"

/* Fills in every field, or ends the process with status 125 and one line that names the setting. */
void settings_load(struct settings *settings, char *const *environment);
