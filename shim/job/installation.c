#include "shim/job/installation.h"

#include "os/descriptor.h"
#include "os/message.h"
#include "os/sys.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#define LOADER_BESIDE_LIBRARY "memstretch/" LOADER_NAME

static char library[PATH_MAX];
static struct program_host host = {.library = library};
static struct os_fd loader = {.outlasts_management = true};

static void make_absolute(char out[PATH_MAX], const char *path)
{
    char directory[PATH_MAX] = "";
    if (path[0] != '/' && os_syscall(SYS_getcwd, directory, sizeof directory) < 0)
        directory[0] = '\0';
    os_format(out, PATH_MAX, "%s%s%s", directory, directory[0] ? "/" : "", path);
}

/* Puts `name` in the place of the path's last `count` names. */
static void replace_end(char path[PATH_MAX], int count, const char *name)
{
    for (char *slash; count-- && (slash = strrchr(path, '/'));)
        *slash = '\0';
    size_t length = strlen(path);
    os_format(path + length, PATH_MAX - length, "/%s", name);
}

/* The library's own path, if the dynamic linker came to it by way of GLIBC_ONLY. */
static const char *plain_library_path(const char *path)
{
    const char *end = path[0] == '/' ? strstr(path, GLIBC_ONLY_END "/") : NULL;
    const char *rest = end ? end + strlen(GLIBC_ONLY_END) : path;
    return end && os_syscall(SYS_faccessat, AT_FDCWD, rest, R_OK) == 0 ? rest : path;
}

void installation_find_from_library(const char *path, const char *dynamic_linker)
{
    struct stat status = {0};
    make_absolute(library, plain_library_path(path ? path : LIBRARY_NAME));
    if (dynamic_linker)
        os_syscall(SYS_newfstatat, AT_FDCWD, dynamic_linker, &status, 0);
    host.linker_device = status.st_dev;
    host.linker_inode = status.st_ino;
}

void installation_find_from_loader(const char *path)
{
    os_fd_open(&loader, AT_FDCWD, path, O_PATH, 0);
    make_absolute(library, path);
    replace_end(library, 2, LIBRARY_NAME);
}

void installation_inherit(const char *path, int descriptor)
{
    os_format(library, sizeof library, "%s", path);
    os_fd_adopt(&loader, descriptor);
}

const char *installation_library(void)
{
    return library;
}

const struct program_host *installation_host(void)
{
    return &host;
}

/* LD_PRELOAD splits at blanks and colons, and expands $. */
bool installation_can_preload(void)
{
    return !library[strcspn(library, " :$")] && os_syscall(SYS_faccessat, AT_FDCWD, library, R_OK) == 0;
}

/* The launcher names the library through a symlink if LD_PRELOAD cannot hold its path. */
static const char *find_loader(char path[PATH_MAX])
{
    long length = os_syscall(SYS_readlinkat, AT_FDCWD, library, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = '\0';
    if (path[0] != '/')
        os_format(path, PATH_MAX, "%s", library);
    replace_end(path, 1, LOADER_BESIDE_LIBRARY);
    return path;
}

long installation_open_loader(void)
{
    char path[PATH_MAX] = "";
    long copy = os_fd_is_open(&loader) ? os_open_past_limit(SYS_fcntl, (long[6]){loader.number, F_DUPFD_CLOEXEC}) : -1;
    return copy >= 0 ? copy
                     : os_open_past_limit(SYS_openat, (long[6]){AT_FDCWD, (long)find_loader(path), O_PATH | O_CLOEXEC});
}

bool installation_is_loader(const struct stat *file)
{
    char path[PATH_MAX] = "";
    struct stat status = {0};
    if (!os_fd_is_open(&loader) || os_syscall(SYS_fstat, loader.number, &status) < 0)
        os_syscall(SYS_newfstatat, AT_FDCWD, find_loader(path), &status, 0);
    return file->st_dev == status.st_dev && file->st_ino == status.st_ino;
}
