#include "os/cgroup_walk.h"

#include "os/message.h"

#include <string.h>

static bool list_has(char *list, const char *item)
{
    while (list)
        if (strcmp(strsep(&list, ","), item) == 0)
            return true;
    return false;
}

/* Reads a line of /proc/self/cgroup: "hierarchy:controllers:path". A controller belongs to one hierarchy, so if a v1
 * hierarchy has it, the v2 line does not matter. */
static bool visit_membership(char *line, void *context)
{
    struct os_cgroup_walk *walk = context;
    strsep(&line, ":");
    char *controllers = strsep(&line, ":");
    if (!line || line[0] != '/' || (*controllers && !list_has(controllers, walk->controller)))
        return true;
    walk->version = *controllers ? 1 : 2;
    os_format(walk->membership, sizeof walk->membership, "%s", line);
    return walk->version == 2;
}

/* mountinfo writes blanks and backslashes as a backslash and three octal digits. */
static void unescape(char *text)
{
    char *out = text;
    while (*text) {
        if (text[0] == '\\' && strspn(text + 1, "01234567") >= 3) {
            *out++ = (char)((text[1] - '0') << 6 | (text[2] - '0') << 3 | (text[3] - '0'));
            text += 4;
        } else {
            *out++ = *text++;
        }
    }
    *out = '\0';
}

/* The part of `path` below `top`: empty, or starting with a slash. NULL if it lies elsewhere, which a cgroup namespace
 * shows as a path that starts with "/..". */
static const char *path_below(const char *path, const char *top)
{
    size_t length = strcmp(top, "/") == 0 ? 0 : strlen(top);
    if (strncmp(path, top, length) != 0)
        return NULL;
    const char *rest = path + length;
    if ((*rest && *rest != '/') || strcmp(rest, "/..") == 0 || strncmp(rest, "/../", 4) == 0)
        return NULL;
    return strcmp(rest, "/") == 0 ? "" : rest;
}

const char *os_cgroup_walk_file(struct os_cgroup_walk *walk, const char *name)
{
    os_format(walk->path + walk->length, OS_CGROUP_FILE_NAME_BYTES, "/%s", name);
    return walk->path;
}

static void climb(struct os_cgroup_walk *walk, const char *mount_point, const char *below)
{
    size_t top = strlen(walk->root) + strlen(mount_point);
    walk->length = top + strlen(below);
    if (walk->length + OS_CGROUP_FILE_NAME_BYTES > sizeof walk->path)
        return;
    os_format(walk->path, sizeof walk->path, "%s%s%s", walk->root, mount_point, below);
    while (walk->length > top) {
        walk->visit(walk, false);
        while (walk->path[--walk->length] != '/')
            continue;
    }
    walk->visit(walk, true);
}

/* A line is "id parent device top mount-point options [tags] - type source super-options". A hierarchy may be mounted
 * more than once, and a later mount may hide an earlier one, so each is tried. */
static bool visit_mount(char *line, void *context)
{
    struct os_cgroup_walk *walk = context;
    char *tail = strstr(line, walk->version == 1 ? " - cgroup " : " - cgroup2 ");
    if (!tail || (walk->version == 1 && !list_has(strrchr(tail, ' ') + 1, walk->controller)))
        return true;
    for (int skipped = 0; skipped < 3; skipped++)
        strsep(&line, " ");
    char *top = strsep(&line, " ");
    char *mount_point = strsep(&line, " ");
    if (!top || !mount_point)
        return true;
    unescape(top);
    unescape(mount_point);
    const char *below = path_below(walk->membership, top);
    if (below)
        climb(walk, mount_point, below);
    return true;
}

int os_cgroup_walk(struct os_cgroup_walk *walk)
{
    os_format(walk->path, sizeof walk->path, "%s/proc/self/cgroup", walk->root);
    int error = os_read_lines(walk->path, visit_membership, walk);
    if (error || !walk->version)
        return error;
    os_format(walk->path, sizeof walk->path, "%s/proc/self/mountinfo", walk->root);
    return os_read_lines(walk->path, visit_mount, walk);
}
