/* The part of reading the settings that needs no system call: from the environment's text to values. */
#pragma once

#include "allocator/job/figures.h"
#include "shim/settings/values.h"

#define SETTINGS_PREFIX "MEMSTRETCH_"
/* Under this, code, stacks and memstretch's own tables leave a program no room. */
#define SMALLEST_LIMIT_BYTES (8 * MIB)

/* What is left for the system to settle. The strings point into the environment. */
struct settings_request {
    uint64_t limit_share;       /* 0 if the limit was given as a size */
    char limit[32];             /* as written, or empty */
    const char *swap_directory; /* the settings' swap_path, or NULL */
    const char *tmpdir;         /* or NULL */
    const char *home;           /* or NULL */
    bool descendant;            /* an earlier process of the job has checked the settings, and warned */
    char complaint[400];
};

/* Fills in all but the swap directory and a limit that is a share. The paths may still be relative. On -EINVAL,
 * request->complaint names the setting and what it takes. */
int settings_parse(struct settings *settings, struct settings_request *request, char *const *environment);

/* Whether a variable's value holds nothing but blanks, line ends and quotes, so that it counts as unset. */
bool settings_is_empty(const char *value);

/* Whether a "NAME=value" entry looks like a setting but is none, if only by the case of its name. Names that start with
 * MEMSTRETCH__ are internal. */
bool settings_is_unknown(const char *entry);

/* Reads a binary size such as 2G, 2g, 2GB, 2GiB, 2Gi, 1.5G, "2 G", 2e9 or plain bytes. -EINVAL, or -ERANGE from 2^63
 * on. */
int settings_parse_size(const char *text, uint64_t *bytes);

/* What the cgroup allows less a margin, or what the machine has available if that is less. `root` is
 * as for os_cgroup_find. */
size_t settings_available_bytes(const char *root);
/* That, within Slurm's allocation, which may be enforced by polling and have no cgroup. Unless `for_all_tasks`, it is
 * divided equally among the tasks of the step on this machine. */
size_t settings_default_limit(char *const *environment, bool for_all_tasks);
