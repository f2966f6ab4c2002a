/* The settings, once they are read. */
#pragma once

#include "adaptive/cache_policy.h"
#include "adaptive/clean_policy.h"
#include "compress/codec.h"
#include "os/descriptor.h"

#include <limits.h>

enum engine_choice {
    ENGINE_AUTO,
    ENGINE_MPROTECT,
    ENGINE_USERFAULTFD
};

enum guard_choice {
    GUARD_AUTO,
    GUARD_DISPATCH,
    GUARD_SECCOMP
};

enum loader_choice {
    LOADER_AUTO,
    LOADER_ALWAYS,
    LOADER_NEVER
};

struct settings {
    size_t limit_bytes;          /* resolved: a percentage or the default has become bytes */
    uint64_t limit_share;        /* of what is available, in millionths; 0 if the limit was given as a size */
    struct os_fd swap_directory; /* O_PATH; closed when swap_max is 0 */
    char swap_path[PATH_MAX];    /* empty, or the absolute path that was asked for */
    uint64_t swap_max;           /* UINT64_MAX when not set */
    uint64_t job_swap_max;       /* likewise */
    enum codec codec;
    enum policy_kind policy;
    size_t static_bytes;
    unsigned cell_pages;
    bool file_pages;
    enum clean_choice clean_pages;
    enum engine_choice engine;
    enum guard_choice guard;
    enum loader_choice loader;
    uint64_t shown_bytes; /* 0 to show the real memory */
    bool load_control;
    bool io_uring;
    char stats[PATH_MAX]; /* empty, "-", or an absolute path that may hold %p */
    bool sites;
    bool stress;
    bool only_checks; /* the launcher started this process to have the settings checked */
};
