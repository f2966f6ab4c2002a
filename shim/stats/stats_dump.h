/* What the statistics say, apart from where they come from: a process that is ending, or `memstretch top`.
 * docs/observing.md has the format. Safe in a signal handler. */
#pragma once

#include "allocator/job/history.h"
#include "allocator/job/totals.h"
#include "shim/json/json.h"

/* Rises only when a key changes its meaning or goes. New keys leave it alone. */
#define STATS_FORMAT_VERSION 1
#define STATS_COMMAND_BYTES 4096

struct stats_subject {
    int pid;
    const char *command, *engine;
    bool running;
    uint64_t limit_bytes, peak_bytes, elapsed_nanoseconds, cpu_nanoseconds, children_cpu_nanoseconds;
    const struct figures *figures;
    const struct job *job;
    const struct history *history; /* or NULL */
};

/* Writes the keys into an object that the caller has begun. */
void stats_describe(struct json *json, const struct stats_subject *subject);
/* The lines of `--stats -`. Returns their length. */
size_t stats_summarize(char *out, size_t capacity, const struct job_totals *totals);

struct size_text {
    char text[16];
};

/* As in "512 B", "1.5 MiB" or "220 MiB". */
struct size_text stats_size_text(uint64_t bytes);
