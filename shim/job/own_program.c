#include "shim/job/own_program.h"

#include "allocator/job/member.h"
#include "os/descriptor.h"
#include "os/message.h"
#include "os/proc.h"
#include "shim/job/installation.h"
#include "shim/task/copy.h"

#include <string.h>
#include <sys/stat.h>

#define LINK_NAME "exe"

static struct os_fd program = {.outlasts_management = true};

void own_program_keep(int descriptor)
{
    os_fd_adopt(&program, descriptor);
    own_program_publish();
}

void own_program_publish(void)
{
    member_set_program_descriptor(program.number);
}

static bool leads_to_loader(int directory, const char *path)
{
    struct stat named = {0}, loader = {0};
    long descriptor = os_syscall(SYS_newfstatat, directory, path, &named, 0) < 0 ? -ENOENT : installation_open_loader();
    if (descriptor < 0)
        return false;
    os_syscall(SYS_fstat, descriptor, &loader);
    os_syscall(SYS_close, descriptor);
    return named.st_dev == loader.st_dev && named.st_ino == loader.st_ino;
}

/* The program's descriptor in the process whose folder the path ends with, or 0. */
static int descriptor_of_owner(const char *path, const char *end)
{
    const char *name = end > path ? end - 1 : end;
    while (name > path && name[-1] != '/')
        name--;
    uint64_t id;
    bool is_another =
        os_parse_decimal(&name, &id) == 0 && os_syscall(SYS_tgkill, os_syscall(SYS_getpid), id, 0) == -ESRCH;
    return is_another ? member_program_descriptor_of((int)id) : program.number;
}

bool own_program_redirect(int directory, long address, struct redirected_path *out)
{
    char *path = out->text;
    if (!copy_text(path, LONGEST_PROC_PATH + 1, address) || strlen(path) == LONGEST_PROC_PATH)
        return false;
    char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    int descriptor = strcmp(name, LINK_NAME) == 0 ? descriptor_of_owner(path, name) : 0;
    if (!descriptor || !leads_to_loader(directory, path))
        return false;
    os_format(name, sizeof out->text - (size_t)(name - path), "fd/%d", descriptor);
    return true;
}
