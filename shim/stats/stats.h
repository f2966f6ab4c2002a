/* MEMSTRETCH_STATS: the JSON dump, or the summary on stderr. */
#pragma once

#include "shim/json/json.h"

/* Keeps what the report needs and the program may destroy: its command line and, if it returns true, its stderr. */
bool stats_start(char **arguments);
/* `describe` adds keys to the dump, in a signal handler. */
void stats_add_section(void (*describe)(struct json *json));
/* A child that kept our copy of stderr would keep the reader of a pipe waiting. One with its own memory closes it. One
 * that shares the list of our descriptors, but not the descriptors, puts a dummy at that number. Both run in a signal
 * handler. */
void stats_close_stderr(void);
void stats_replace_stderr(void);
/* Reports once for each process, when it ends. Runs in a signal handler. */
void stats_report(void);
