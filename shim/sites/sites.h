/* MEMSTRETCH_SITES: samples the heap, and attributes bytes, cold bytes and faults to the stacks that allocated them. */
#pragma once

#include "shim/json/json.h"

/* Puts the sampler in front of the heap. Until then nothing of this module runs. */
void sites_start(void);
/* Writes the `sites` key, if sites were started. Runs in a signal handler. */
void sites_describe(struct json *json);
