/* jemalloc reads options from MALLOC_CONF and from the link /etc/malloc.conf. Those are meant for a jemalloc of the
 * program's own, so the build gives ours these two in place of secure_getenv and readlink. */
#include "allocator/heap/jemalloc.h"

#include <errno.h>

char *jemalloc_secure_getenv(const char *name)
{
    (void)name;
    return NULL;
}

ssize_t jemalloc_readlink(const char *path, char *target, size_t capacity)
{
    (void)path;
    (void)target;
    (void)capacity;
    errno = ENOENT;
    return -1;
}
