/* execve and execveat. The new program inherits the mask and the ignored signals that the old one believed it had. */
#include "allocator/job/member.h"
#include "allocator/reclaim/obstacle.h"
#include "shim/calls/pass.h"
#include "shim/job/environment.h"
#include "shim/job/lookout.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/signals.h"
#include "shim/stats/last_words.h"
#include "shim/target/target.h"
#include "shim/task/tasks.h"

#include <fcntl.h>
#include <unistd.h>

/* Really ignores the owned signals that the program ignores, so that exec passes that on, or takes them back. It does
 * not while other threads run: one that faulted with the signal ignored would kill the process. */
static void pass_on_ignored(const struct task *task, bool ignoring)
{
    const struct signal_actions *actions = task->signals.actions;
    for (uint64_t owned = OWNED_SIGNALS; owned; owned &= owned - 1) {
        int number = __builtin_ctzll(owned) + 1;
        if (actions->of[number].handler != (uintptr_t)SIG_IGN || (process.running > 1 && actions == &process.actions))
            continue;
        if (ignoring)
            os_signal_action(number, &actions->of[number], NULL);
        else
            actions_install(number, &actions->of[number]);
    }
}

static long try_exec(struct task *task, const struct call *call)
{
    call_pin(task, call);
    FOR_EACH_TASK (owner)
        if (owner == task || (task->in_process && owner->state == TASK_RUNNING))
            task_pin_robust_list(task, owner);
    pass_on_ignored(task, true);
    if (task->signals.blocked)
        os_signal_mask(SIG_BLOCK, task->signals.blocked);
    signals_return_waiting(task);
    main_stack_release(task);
    long result = frame_call(&task->signals.attention, call->number, call->arguments);
    main_stack_restrain(task);
    pass_on_ignored(task, false);
    if (task->signals.blocked)
        os_signal_mask(SIG_UNBLOCK, task->signals.blocked);
    return result;
}

static long exec_with(struct task *task, struct call *call, struct handover handover)
{
    long *environment = &call->arguments[call->number == SYS_execve ? 2 : 3];
    long given = *environment;
    *environment = environment_for_exec(task, given, handover);
    long result = try_exec(task, call);
    /* Our additions may be what made the environment too large, so try again without them. */
    if (result == -E2BIG && *environment != given) {
        *environment = given;
        result = try_exec(task, call);
    }
    return result;
}

static const char *why_unmanaged(enum target target)
{
    if (target == TARGET_UNMANAGED)
        return "is statically linked, built for musl or privileged";
    return target == TARGET_FOREIGN ? "is built for another loader" : "cannot reach memstretch's library";
}

/* The file that an exec names, as execveat does. */
struct exec_path {
    int directory;
    long address;
    int flags;
};

static struct exec_path path_of(const struct call *call)
{
    const long *given = call->arguments;
    if (call->number == SYS_execve)
        return (struct exec_path){AT_FDCWD, given[0], 0};
    return (struct exec_path){(int)given[0], given[1], (int)given[4]};
}

static void copy_last_name(char *name, size_t capacity, long path)
{
    size_t length = 0;
    name[0] = '\0';
    for (char letter; copy_in(&letter, path++, 1) && letter; name[length] = '\0') {
        if (letter == '/')
            length = 0;
        else if (length < capacity - 1)
            name[length++] = letter;
    }
}

/* Records in the row the new program's name and why it is unmanaged. Warns if no managed member is left to watch the
 * limit. */
static void leave_management(struct departure *departure, struct exec_path path, enum target target)
{
    char name[sizeof departure->label_before.name];
    copy_last_name(name, sizeof name, path.address);
    if (!joining_leave_management(departure, name[0] ? name : "a program", why_unmanaged(target)))
        return;
    if (!name[0] || os_syscall(SYS_faccessat, path.directory, path.address, X_OK) == 0)
        joining_mention_if_unwatched(departure);
    if (!departure->in_process)
        lookout_expect();
}

long call_exec(struct task *task, struct call *call)
{
    last_words_give_way(task);
    struct exec_path path = path_of(call);
    call_pin(task, &(struct call){SYS_faccessat, {path.directory, path.address}});
    enum target target = target_inspect(path.directory, path.address, path.flags);
    if (target == TARGET_NONE)
        return try_exec(task, call);
    bool preloads = target != TARGET_FOREIGN && environment_can_preload();
    bool is_managed = preloads && target == TARGET_MANAGED;

    if (task->in_process)
        obstacle_review_peak();
    struct departure departure = joining_begin_exec(task->in_process);
    if (!is_managed)
        leave_management(&departure, path, target);
    member_relay_warning();
    if (preloads)
        joining_pass_descriptor(&departure, is_managed);
    long result = exec_with(task, call, (struct handover){joining_address(&departure), preloads, is_managed});
    joining_exec_failed(&departure);
    return result;
}
