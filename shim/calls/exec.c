/* execve and execveat: chooses for each program whether the kernel starts it, with the library where it can load that,
 * or the loader does. */
#include "shim/calls/exec.h"

#include "allocator/job/member.h"
#include "allocator/reclaim/obstacle.h"
#include "os/message.h"
#include "os/path.h"
#include "shim/calls/exec_attempt.h"
#include "shim/calls/exec_loader.h"
#include "shim/job/environment.h"
#include "shim/job/installation.h"
#include "shim/job/lookout.h"
#include "shim/job/own_program.h"
#include "shim/stats/last_words.h"
#include "shim/target/admission.h"
#include "shim/task/tasks.h"
#include "shim/traps/trap.h"

#include <fcntl.h>
#include <unistd.h>

#define FEWEST_DESCRIPTORS 24

static const char *name_in_messages(const char *path)
{
    const char *name = os_last_name(path);
    return name[0] ? name : path[0] ? path : "a program";
}

static long attempt_with(struct task *task, const struct exec_request *request, long environment)
{
    struct exec_path file = request->file;
    struct call call = {SYS_execveat, {file.directory, (long)file.text, request->arguments, environment, file.flags}};
    if (file.directory == AT_FDCWD && !file.flags)
        call = (struct call){SYS_execve, {(long)file.text, request->arguments, environment}};
    return exec_attempt(task, &call);
}

/* Records in the row the new program's name and why it is unmanaged. Warns if no managed member is left to watch the
 * limit. */
static void leave_management(struct departure *departure, struct exec_path file, const struct program *program)
{
    char deed[sizeof departure->label_before.deed] = "cannot reach memstretch's library";
    if (program->kind != PROGRAM_MANAGEABLE && program->kind != PROGRAM_OTHER_FORMAT) {
        size_t length = os_format(deed, sizeof deed, "is ");
        program_describe(program, installation_host(), deed + length, sizeof deed - length);
    }
    if (!joining_leave_management(departure, name_in_messages(file.text), deed))
        return;
    if (!file.text[0] || os_syscall(SYS_faccessat, file.directory, file.text, X_OK) == 0)
        joining_mention_if_unwatched(departure);
    if (!departure->in_process)
        lookout_expect();
}

static enum handover_kind handover_for(const struct program *program)
{
    static const enum handover_kind kinds[] = {[PRELOAD_PLAIN] = HANDOVER_TO_LIBRARY,
                                               [PRELOAD_GLIBC_ONLY] = HANDOVER_TO_DESCENDANTS,
                                               [PRELOAD_NONE] = HANDOVER_NOTHING};
    if (program->kind == PROGRAM_OUR_LOADER)
        return HANDOVER_TO_LOADER;
    return installation_can_preload() ? kinds[program_preload(program, installation_host())] : HANDOVER_NOTHING;
}

static long exec_by_kernel(struct task *task, const struct exec_request *request, const struct program *program)
{
    if (program->kind == PROGRAM_MISSING)
        return attempt_with(task, request, request->environment);
    enum handover_kind kind = handover_for(program);
    bool is_managed = kind == HANDOVER_TO_LIBRARY || kind == HANDOVER_TO_LOADER;
    struct departure departure = joining_begin_exec(task->in_process);
    if (!is_managed)
        leave_management(&departure, request->file, program);
    member_relay_warning();
    if (kind != HANDOVER_NOTHING)
        joining_pass_descriptor(&departure, is_managed);
    struct handover handover = {.address = joining_address(&departure), .kind = kind};
    long environment = environment_for_exec(task, request->environment, handover);
    long result = attempt_with(task, request, environment);
    /* Our additions may be what made the environment too large, so try again without them. */
    if (result == -E2BIG && environment != request->environment)
        result = attempt_with(task, request, request->environment);
    joining_exec_failed(&departure);
    return result;
}

static long load(struct task *task, const struct exec_request *request, const struct program *program)
{
    long descriptor = admission_open(program, request->file);
    return descriptor < 0 ? descriptor : exec_through_loader(task, request, program, (int)descriptor);
}

/* With an effective id that is not the real one, the kernel marks the new program as privileged, and it then trusts
 * none of our variables. */
static bool has_plain_ids(void)
{
    return os_syscall(SYS_getuid) == os_syscall(SYS_geteuid) && os_syscall(SYS_getgid) == os_syscall(SYS_getegid);
}

/* A loaded program needs two of ours to be itself, besides those for paging. */
static bool has_room_for_descriptors(void)
{
    struct rlimit limit = {0};
    return os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit) < 0 || limit.rlim_max >= FEWEST_DESCRIPTORS;
}

static bool prefers_loader(const struct program *program)
{
    if (!trap_current() || process.settings.loader == LOADER_NEVER || !program_suits_loader(program))
        return false;
    bool library_will_do = program->kind == PROGRAM_MANAGEABLE && trap_current() == &trap_dispatch &&
                           process.settings.loader == LOADER_AUTO && installation_can_preload();
    return !library_will_do && has_plain_ids() && has_room_for_descriptors();
}

/* Says what a plain exec would have done otherwise. */
static void mention_difference(const struct exec_request *request, const struct program *program)
{
    const char *outcome = program_is_privileged(program)    ? "it runs with no added privilege"
                          : program->kind == PROGRAM_32_BIT ? "it runs unmanaged, and can start no other program"
                          : program->kind == PROGRAM_UNREADABLE || program->kind == PROGRAM_OTHER_ARCHITECTURE
                              ? "it cannot be started"
                              : NULL;
    struct exec_path file = request->file;
    if (!outcome || (file.text[0] && os_syscall(SYS_faccessat, file.directory, file.text, X_OK) < 0))
        return;
    char kind[128];
    program_describe(program, NULL, kind, sizeof kind);
    os_warn("%s is %s, so under the seccomp guard %s",
            program->culprit[0] ? program->culprit : name_in_messages(file.text), kind, outcome);
}

/* The kernel may start only what makes no call that our filter traps. */
static long exec_under_filter(struct task *task, const struct exec_request *request)
{
    struct program program;
    program_inspect(&program, NULL, request->file);
    if (program.kind != PROGRAM_UNREADABLE)
        mention_difference(request, &program);
    if (program.kind == PROGRAM_OUR_LOADER || program.kind == PROGRAM_32_BIT)
        return exec_by_kernel(task, request, &program);
    long result = load(task, request, &program);
    if (result == -EACCES && program.kind == PROGRAM_UNREADABLE)
        mention_difference(request, &program);
    if (result == -ENOEXEC && program_suits_loader(&program))
        os_warn("%s has a layout that the loader does not know, so under the seccomp guard it cannot be started",
                name_in_messages(request->file.text));
    return result;
}

static long exec(struct task *task, const struct exec_request *request)
{
    if (task->in_process)
        obstacle_review_peak();
    if (trap_outlives_exec())
        return exec_under_filter(task, request);
    struct program program;
    program_inspect(&program, installation_host(), request->file);
    long result = prefers_loader(&program) ? load(task, request, &program) : -ENOEXEC;
    if (result == CALL_AGAIN || result == -EFAULT || result == -ETXTBSY)
        return result;
    if (result == -E2BIG)
        return attempt_with(task, request, request->environment);
    /* Any other error may be the loader's own, so the kernel has the last word. */
    return exec_by_kernel(task, request, &program);
}

long call_exec(struct task *task, struct call *call)
{
    last_words_give_way(task);
    bool is_general = call->number == SYS_execveat;
    const long *given = call->arguments + is_general;
    char path[PATH_MAX + 1];
    struct exec_path file = {is_general ? (int)call->arguments[0] : AT_FDCWD, path, is_general ? (int)given[3] : 0};
    /* With any other flag the kernel starts nothing. */
    if (file.flags & ~(AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW))
        return exec_attempt(task, call);
    if (!copy_text(path, sizeof path, given[0]))
        return -EFAULT;
    if (path[0])
        file.flags &= ~AT_EMPTY_PATH;
    struct redirected_path redirected;
    if (own_program_redirect(file.directory, (long)path, &redirected))
        file.text = redirected.text;
    return exec(task, &(struct exec_request){file, given[1], given[2], path, NULL});
}

int exec_command(const char *path, char **arguments, char **environment)
{
    struct task *task = task_create_first();
    struct exec_request request = {{AT_FDCWD, path, 0}, (long)arguments, (long)environment, path, NULL};
    return task ? (int)exec(task, &request) : -ENOMEM;
}

int exec_again_through_loader(const char *path, char **arguments, char **environment, const char *name,
                              const char *first_path)
{
    struct task *task = task_create_first();
    struct exec_request request = {{AT_FDCWD, path, 0}, (long)arguments, (long)environment, first_path, name};
    struct program program;
    program_inspect(&program, NULL, request.file);
    return task ? (int)load(task, &request, &program) : -ENOMEM;
}
