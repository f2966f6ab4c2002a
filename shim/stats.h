/* MEMSTRETCH_STATS: the JSON dump, or the summary on stderr. */
#pragma once

/* Keeps what the report needs and the program may destroy: its command line and its stderr. Starts the sites. */
void stats_start(char **arguments);
/* Reports once for each process, when it ends. Runs in a signal handler. */
void stats_report(void);
