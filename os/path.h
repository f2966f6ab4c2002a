/* Parts of a path, by its text alone. */
#pragma once

#include <string.h>

/* What follows the last slash, or all of it if there is none. */
static inline const char *os_last_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}
