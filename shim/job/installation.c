#include "shim/job/installation.h"

#include "os/descriptor.h"
#include "os/message.h"
#include "os/sys.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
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

long installation_open_loader(void)
{
    long copy = os_fd_is_open(&loader) ? os_syscall(SYS_fcntl, loader.number, F_DUPFD_CLOEXEC, 0) : -EBADF;
    if (copy >= 0)
        return copy;
    /* The launcher names the library through a symlink if LD_PRELOAD cannot hold its path. */
    char path[PATH_MAX] = "";
    if (os_syscall(SYS_readlinkat, AT_FDCWD, library, path, sizeof path - 1) < 0 || path[0] != '/')
        os_format(path, sizeof path, "%s", library);
    replace_end(path, 1, LOADER_BESIDE_LIBRARY);
    return os_syscall(SYS_openat, AT_FDCWD, path, O_PATH | O_CLOEXEC);
}
