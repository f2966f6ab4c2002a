#include "shim/calls/exec_loader.h"

#include "allocator/job/member.h"
#include "os/message.h"
#include "os/path.h"
#include "shim/calls/exec_attempt.h"
#include "shim/job/environment.h"
#include "shim/job/installation.h"
#include "shim/job/load_order.h"
#include "shim/task/tasks.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define REMOVED " (deleted)"

/* What the kernel would call the file. */
static void write_path(char *out, size_t capacity, const struct exec_request *request)
{
    struct exec_path given = {request->file.directory, request->given_path, request->file.flags};
    size_t length = 0;
    if (program_path_is_by_descriptor(given))
        length = os_format(out, capacity, "/dev/fd/%d%s", given.directory, given.flags & AT_EMPTY_PATH ? "" : "/");
    copy_text(out + length, capacity - length, (long)given.text);
}

/* With no path, the kernel takes the name of the file itself. */
static void write_name(char name[PROCESS_NAME_BYTES], const struct exec_request *request, const char *path, int file)
{
    char link[PROGRAM_DESCRIPTOR_PATH_BYTES], target[PATH_MAX] = "";
    if ((request->file.flags & AT_EMPTY_PATH) &&
        os_syscall(SYS_readlinkat, AT_FDCWD, program_descriptor_path(link, file), target, sizeof target - 1) > 0) {
        char *removed = strstr(target, REMOVED);
        if (removed && !removed[strlen(REMOVED)])
            *removed = '\0';
        path = target;
    }
    os_format(name, PROCESS_NAME_BYTES, "%s", request->name ? request->name : os_last_name(path));
}

/* For a script, lists at the start of the task's scratch memory the arguments that the kernel would give its
 * interpreter. Returns the size of the list, or a negative errno. */
static long list_script_arguments(struct task *task, long given, const struct program *program, const char *path)
{
    size_t count = 0;
    const char **list = task_scratch(task, (2 * MOST_SCRIPTS + 2) * sizeof *list), *argument = NULL;
    if (!list)
        return -ENOMEM;
    for (size_t i = program->script_count; i-- > 0;) {
        list[count++] = program->scripts[i].interpreter;
        if (program->scripts[i].has_argument)
            list[count++] = program->scripts[i].argument;
    }
    list[count++] = path;
    /* The path replaces the first argument. */
    if (given && !copy_in(&argument, given, sizeof argument))
        return -EFAULT;
    do {
        given += (long)sizeof argument;
        if (argument && !copy_in(&argument, given, sizeof argument))
            return -EFAULT;
        if (!(list = task_scratch(task, (count + 1) * sizeof *list)))
            return -ENOMEM;
        list[count++] = argument;
    } while (argument);
    return (long)(count * sizeof *list);
}

/* Replaces the descriptor with one that stays open across the exec, and is not one of the standard three. */
static int make_inheritable(long descriptor)
{
    if (descriptor < 0 || (descriptor > STDERR_FILENO && os_syscall(SYS_fcntl, descriptor, F_SETFD, 0) == 0))
        return (int)descriptor;
    long copy = os_syscall(SYS_fcntl, descriptor, F_DUPFD, STDERR_FILENO + 1);
    os_syscall(SYS_close, descriptor);
    return (int)copy;
}

/* By its path in /proc too, since a filter that allows execve may not know execveat. */
static long start_loader(struct task *task, int loader, long arguments, long environment)
{
    char path[PROGRAM_DESCRIPTOR_PATH_BYTES];
    long result =
        exec_attempt(task, &(struct call){SYS_execveat, {loader, (long)"", arguments, environment, AT_EMPTY_PATH}});
    if (result != -EPERM && result != -ENOSYS)
        return result;
    return exec_attempt(
        task, &(struct call){SYS_execve, {(long)program_descriptor_path(path, loader), arguments, environment}});
}

static long hand_over(struct task *task, const struct exec_request *request, const struct program *program,
                      const struct load_order *order)
{
    long listed = program->script_count ? list_script_arguments(task, request->arguments, program, order->path) : 0;
    if (listed < 0)
        return listed;
    struct load_order_text text;
    load_order_write(&text, order);
    struct departure departure = joining_begin_exec(task->in_process);
    member_relay_warning();
    joining_pass_descriptor(&departure, true);
    struct handover handover = {joining_address(&departure), HANDOVER_TO_LOADER, &text, (size_t)listed};
    long environment = environment_for_exec(task, request->environment, handover);
    long arguments = listed ? (long)task->scratch : request->arguments;
    long result =
        environment == request->environment ? -EFAULT : start_loader(task, order->loader, arguments, environment);
    joining_exec_failed(&departure);
    return result;
}

long exec_through_loader(struct task *task, const struct exec_request *request, const struct program *program,
                         int descriptor)
{
    char path[PATH_MAX + sizeof "/dev/fd/2147483647/"];
    struct load_order order = {.library = installation_library(), .path = path};
    order.user = (unsigned)os_syscall(SYS_geteuid);
    order.group = (unsigned)os_syscall(SYS_getegid);
    write_path(path, sizeof path, request);
    write_name(order.name, request, path, descriptor);
    order.program = make_inheritable(descriptor);
    if (order.program < 0)
        return order.program;
    order.loader = make_inheritable(installation_open_loader());
    long result = order.loader < 0 ? order.loader : hand_over(task, request, program, &order);
    os_syscall(SYS_close, order.program);
    if (order.loader >= 0)
        os_syscall(SYS_close, order.loader);
    return result;
}
