/* Keeps our descriptors alive and out of sight. The guard itself refuses calls that name one. */
#include "allocator/base/gate.h"
#include "allocator/base/mode.h"
#include "allocator/pages/file_pages.h"
#include "os/proc.h"
#include "shim/calls/pass.h"
#include "shim/job/own_program.h"
#include "shim/signals/stand_down.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/close_range.h>
#include <linux/magic.h>
#include <linux/sched.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

/* Makes the call with the gate alone, since another thread's fault may be opening a descriptor of ours, which briefly
 * has the lowest free number. False if the target is ours and cannot be moved. */
static bool duplicate_alone(const struct call *call, long *result)
{
    int target = (int)call->arguments[1];
    gate_enter_alone();
    /* Our descriptor must have the same number in every task's table. With several tables it cannot move, since we
     * could change only our own. */
    bool stuck = os_fd_is_ours(target) && (space_has_split_descriptors() || os_fd_move_aside(target) < 0);
    if (stuck && space_is_abandoned()) {
        os_fd_give_up(target);
        stuck = false;
    }
    if (!stuck)
        *result = call_make(call);
    gate_leave_alone();
    return !stuck;
}

long call_dup_onto(struct task *task, struct call *call)
{
    int target = (int)call->arguments[1];
    long result = 0;
    if (os_fd_is_ours(target) && os_syscall(SYS_fcntl, call->arguments[0], F_GETFD) < 0)
        return -EBADF;
    while (!duplicate_alone(call, &result))
        stand_down_abandon("takes a descriptor number that memstretch cannot give up now");
    if (task->in_process)
        own_program_publish();
    if (result == STDERR_FILENO)
        os_note_stderr(task->has_own_descriptors);
    return result;
}

long call_close_range(struct task *task, struct call *call)
{
    unsigned first = (unsigned)call->arguments[0], last = (unsigned)call->arguments[1];
    unsigned flags = (unsigned)call->arguments[2];
    if (first > last || (flags & ~(CLOSE_RANGE_UNSHARE | CLOSE_RANGE_CLOEXEC)))
        return call_pass(task, call);
    long result = 0;
    if (flags & CLOSE_RANGE_UNSHARE)
        result = call_unshare(task, &(struct call){SYS_unshare, {CLONE_FILES}});
    if (result < 0)
        return result;
    /* Hold the gate, so that no descriptor of ours is opened between finding ours and closing the rest. */
    gate_enter_alone();
    for (uint64_t from = first; from <= last && result == 0;) {
        int ours = os_fd_next_ours((unsigned)from);
        uint64_t end = ours < 0 || (unsigned)ours > last ? (uint64_t)last + 1 : (uint64_t)ours;
        if (end > from)
            result = os_syscall(SYS_close_range, from, end - 1, flags & ~CLOSE_RANGE_UNSHARE);
        from = end + 1;
    }
    gate_leave_alone();
    return result;
}

long call_fcntl(struct task *task, struct call *call)
{
    int command = (int)call->arguments[1];
    if (command == F_SETLK || command == F_SETLKW || command == F_SETLEASE)
        file_pages_let_go((int)call->arguments[0]);
    return call_pass(task, call);
}

/* Whether an entry stands for a descriptor of ours, as in /proc/self/fd or fdinfo. This goes by the directory alone,
 * since a sandbox may have left no path to /proc. */
static bool is_ours(int directory, const struct dirent64 *entry)
{
    const char *name = entry->d_name;
    uint64_t number;
    if (entry->d_type == DT_DIR || os_parse_decimal(&name, &number) < 0 || *name || number >= INT_MAX ||
        !os_fd_is_ours((int)number))
        return false;
    struct statfs system = {0};
    struct stat listed = {0}, ours = {0};
    char path[32];
    os_format(path, sizeof path, "../fd/%lu", number);
    return os_syscall(SYS_fstatfs, directory, &system) == 0 && system.f_type == PROC_SUPER_MAGIC &&
           os_syscall(SYS_newfstatat, directory, path, &listed, 0) == 0 && os_syscall(SYS_fstat, number, &ours) == 0 &&
           listed.st_dev == ours.st_dev && listed.st_ino == ours.st_ino;
}

long call_getdents(struct task *task, struct call *call)
{
    char *entries = (char *)call->arguments[1];
    for (;;) {
        call_pin(task, call);
        long size = frame_call(&task->signals.attention, call->number, call->arguments), given = size;
        for (long at = 0; at < size;) {
            struct dirent64 *entry = (struct dirent64 *)(entries + at);
            long length = entry->d_reclen;
            if (!length || !is_ours((int)call->arguments[0], entry)) {
                at += length ? length : size;
                continue;
            }
            size -= length;
            memmove(entry, entries + at + length, (size_t)(size - at));
        }
        if (size || !given)
            return size;
    }
}
