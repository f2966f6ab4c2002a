/* Call stacks, by a libunwind that is loaded on demand and stays out of the global scope: its _Unwind_* functions would
 * displace libgcc's. Runs as the program's code, inside malloc, and may call malloc. */
#pragma once

#include "shim/sites/sites_table.h"

/* Loads libunwind, or warns that it cannot. False if malloc's caller makes this a bad moment: try again later. */
bool sites_unwind_load(const void *caller);
/* The stack from `caller` outwards, or just `caller` where it cannot be unwound. */
void sites_unwind(const void *caller, uintptr_t frames[SITE_FRAMES]);
