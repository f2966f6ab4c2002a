/* libc's hottest system calls, wrapped so that they skip the guard's trap. */
#pragma once

#include <stdbool.h>

/* Finds libc's own. Unless `guarded`, every call goes to those. */
void direct_calls_start(bool guarded);
