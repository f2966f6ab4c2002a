/* Where a dump goes, and whether it may: it never takes the place of anything but JSON. Safe in a signal handler. */
#pragma once

#include <limits.h>

enum stats_place {
    STATS_PLACE_FREE,  /* absent, empty, a pipe or a terminal */
    STATS_PLACE_DUMP,  /* holds an earlier dump */
    STATS_PLACE_JSON,  /* holds other JSON */
    STATS_PLACE_TAKEN, /* holds something else, or cannot be read to tell */
};

/* Fills in %p, %h and %%. */
void settings_stats_expand(char path[PATH_MAX], const char *pattern, int pid);
/* What is at the path now. Follows links. */
enum stats_place settings_stats_place(const char *path);
/* The descriptor that a path such as /dev/stderr or /dev/fd/3 names, or -1. */
int settings_stats_descriptor(const char *path);
