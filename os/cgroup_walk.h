/* Visits the cgroups that one controller puts this process in: its own, and then each ancestor that is mounted. */
#pragma once

#include "os/proc.h"

#include <limits.h>

/* Room after a directory's path for the longest file name that is read in it. */
#define OS_CGROUP_FILE_NAME_BYTES 32

struct os_cgroup_walk {
    const char *root;       /* goes before every path: "" for the real system */
    const char *controller; /* as v1 names it */
    /* `is_top`: no ancestor of this one can be seen. */
    void (*visit)(struct os_cgroup_walk *walk, bool is_top);
    void *context;

    int version;   /* of the hierarchy that has the controller; 0 while none is known */
    size_t length; /* the directory being visited is so many bytes of `path` */
    char path[PATH_MAX];
    char membership[OS_LINE_BYTES];
};

int os_cgroup_walk(struct os_cgroup_walk *walk);
/* The path of a file in the directory being visited. It lasts until the next call. */
const char *os_cgroup_walk_file(struct os_cgroup_walk *walk, const char *name);
