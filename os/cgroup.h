/* Finds the limits that cgroups put on this process. Never allocates, but takes some 20 KiB of stack. */
#pragma once

#include "os/descriptor.h"

#include <limits.h>
#include <stddef.h>
#include <stdint.h>

struct os_cgroup {
    uint64_t limit_bytes;
    int version;              /* 1 or 2 */
    char directory[PATH_MAX]; /* of the cgroup that sets the limit, or the nearest to it that is mounted */
};

/* Finds the tightest limit of the process's cgroup and its ancestors. In v2 that counts memory.high too, above which a
 * job with no swap all but stops. Of equal limits the outermost wins, since it has the most users.
 *
 * `root` goes before every path: "" for the real system. -ENOENT if there is no limit. */
int os_cgroup_find(const char *root, struct os_cgroup *cgroup);

/* How many processors the tightest quota of time keeps busy, rounded up: 2 under `docker run --cpus 1.5`. SIZE_MAX if
 * there is none. */
size_t os_cgroup_processors(const char *root);

/* The part of the limit to leave unused. It covers growth between two readings of the usage, and the page cache that
 * the job needs in order to run. */
uint64_t os_cgroup_margin(uint64_t limit_bytes);

struct os_cgroup_usage {
    uint64_t held_bytes;   /* memory that the kernel cannot reclaim at once without swap */
    uint64_t kernel_bytes; /* the part of that which memory.stat leaves out, as it does in v1 */
    uint64_t mapped_bytes; /* page cache that processes have mapped */
};

int os_cgroup_read_usage(const struct os_cgroup *cgroup, struct os_cgroup_usage *usage);
/* For callers that may open nothing later. */
int os_cgroup_open_stat(const struct os_cgroup *cgroup, struct os_fd *stat_file);
/* Reads the usage from a memory.stat that is open already. `kernel_bytes` is taken as given. */
int os_cgroup_reread_usage(const struct os_cgroup *cgroup, int descriptor, struct os_cgroup_usage *usage);
