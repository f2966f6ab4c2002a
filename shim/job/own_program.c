#include "shim/job/own_program.h"

#include "allocator/job/member.h"
#include "os/descriptor.h"
#include "os/message.h"
#include "os/path.h"
#include "os/proc.h"
#include "shim/job/installation.h"
#include "shim/task/copy.h"

#include <fcntl.h>
#include <string.h>

#define LINK_NAME "exe"

static struct os_fd program = {.outlasts_management = true};

int own_program_keep(int descriptor)
{
    return os_fd_adopt(&program, descriptor) == 0 ? program.number : -1;
}

void own_program_publish(void)
{
    member_set_program_descriptor(program.number);
}

/* The program's descriptor in the process that the folder is of, or 0. The folder is the path's first `length` bytes,
 * or if there are none, the directory. */
static int descriptor_of_owner(int directory, const char *path, size_t length)
{
    char folder[LONGEST_PROC_PATH + 1] = "", link[PROGRAM_DESCRIPTOR_PATH_BYTES];
    if (length)
        os_format(folder, sizeof folder, "%.*s", (int)length - 1, path);
    else
        os_syscall(SYS_readlinkat, AT_FDCWD,
                   directory == AT_FDCWD ? "/proc/thread-self/cwd" : program_descriptor_path(link, directory), folder,
                   sizeof folder - 1);
    const char *name = os_last_name(folder);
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
    size_t length = (size_t)(os_last_name(path) - path);
    int descriptor = strcmp(path + length, LINK_NAME) == 0 ? descriptor_of_owner(directory, path, length) : 0;
    struct stat file = {0};
    if (!descriptor || os_syscall(SYS_newfstatat, directory, path, &file, 0) < 0 || !installation_is_loader(&file))
        return false;
    os_format(path + length, sizeof out->text - length, "fd/%d", descriptor);
    return true;
}
