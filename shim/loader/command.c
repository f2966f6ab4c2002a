#include "shim/loader/command.h"

#include "os/message.h"
#include "os/path.h"
#include "shim/calls/exec.h"
#include "shim/job/environment.h"
#include "shim/job/installation.h"
#include "shim/start.h"
#include "shim/task/process.h"

#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>

#define STATUS_CANNOT_RUN 126
#define STATUS_NOT_FOUND 127
#define SHELL "/bin/sh"
#define DEFAULT_PATH "/usr/local/bin:/usr/bin:/bin"

static _Noreturn void leave(int status)
{
    for (;;)
        os_syscall(SYS_exit_group, status);
}

/* A loaded program that has stood down finds the loader at /proc/self/exe. Its arguments must not be run as a command.
 */
static bool is_called_by_name(const char *name)
{
    return name && strcmp(os_last_name(name), LOADER_NAME) == 0;
}

static void find_installation(void)
{
    char path[PATH_MAX] = "";
    bool has_proc = os_syscall(SYS_readlinkat, AT_FDCWD, "/proc/self/exe", path, sizeof path - 1) > 0;
    installation_find_from_loader(has_proc ? path : (const char *)getauxval(AT_EXECFN));
}

static const char *search_path_in(char **environment)
{
    for (; *environment; environment++)
        if (strncmp(*environment, "PATH=", strlen("PATH=")) == 0)
            return *environment + strlen("PATH=");
    return DEFAULT_PATH;
}

/* A file of unknown format is a script for the shell. Our own name comes before the command, so there is a free slot.
 */
static int exec_file(const char *path, char **command, char **environment)
{
    int result = exec_command(path, command, environment);
    if (result != -ENOEXEC)
        return result;
    char *name = command[0];
    command[-1] = SHELL;
    command[0] = (char *)path;
    exec_command(SHELL, command - 1, environment);
    command[0] = name;
    return result;
}

/* As execvp does. */
static int search_and_exec(char **command, char **environment)
{
    if (strchr(command[0], '/') || !command[0][0])
        return exec_file(command[0], command, environment);
    int error = -ENOENT;
    for (const char *rest = search_path_in(environment);; rest++) {
        char path[PATH_MAX];
        int length = (int)strcspn(rest, ":");
        os_format(path, sizeof path, "%.*s%s%s", length, rest, length ? "/" : "", command[0]);
        int result = exec_file(path, command, environment);
        if (result == -EACCES)
            error = result;
        else if (result != -ENOENT && result != -ENOTDIR)
            return result;
        rest += length;
        if (!*rest)
            return error;
    }
}

void command_run(struct first_stack *stack)
{
    if (!is_called_by_name(stack->arguments[0]))
        os_refuse("/proc/self/exe names memstretch's loader in a process that no longer has the guard; start the "
                  "program by its own path, or give --loader never");
    char **command = stack->arguments + 1;
    command += *command && strcmp(*command, "--") == 0;
    if (!*command)
        os_refuse("no command given; run this as: " LOADER_NAME " COMMAND [ARGUMENT]...");
    find_installation();
    *environment_start(command, stack->environment) = NULL;
    start_choose_trap();
    if (process.settings.only_checks) {
        start_space(0);
        leave(0);
    }
    int error = search_and_exec(command, stack->environment);
    os_warn("%s: %s%s", command[0],
            error == -ENOENT ? "command not found" : "cannot be run: ", error == -ENOENT ? "" : os_error_text(error));
    leave(error == -ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN);
}
