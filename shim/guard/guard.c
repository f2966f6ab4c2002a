#include "shim/guard/guard.h"

#include "shim/calls/memory_file.h"
#include "shim/detours/detours.h"
#include "shim/footprint/footprint.h"
#include "shim/guard/own_threads.h"
#include "shim/job/steward.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/signals.h"

static call_handler *const handlers[] = {
#define CALL(number, handler) [number] = (handler),
#include "shim/calls/calls.def"
#undef CALL
};

struct pinner {
    struct footprint_visitor visitor;
    struct task *task;
    size_t bytes;
};

static void pin_range(struct footprint_visitor *self, uintptr_t address, size_t size, bool written)
{
    struct pinner *pinner = (struct pinner *)self;
    task_pin(pinner->task, address, size, written);
    pinner->bytes += size;
}

static bool peek(struct footprint_visitor *self, void *out, uintptr_t address, size_t size)
{
    (void)self;
    return copy_in(out, (long)address, size);
}

static bool manages(struct footprint_visitor *self, uintptr_t address)
{
    (void)self;
    return space_manages(&process.space, address);
}

static enum footprint_certainty pin(struct task *task, const struct call *call)
{
    struct pinner pinner = {{pin_range, peek, manages}, task, 0};
    enum footprint_certainty certainty = footprint_visit(call->number, call->arguments, &pinner.visitor);
    memory_file_pin(task, call, pinner.bytes);
    return certainty;
}

void guard_pin(struct task *task, const struct call *call)
{
    pin(task, call);
}

/* A forked child makes a few of these and then execs, so it would start a steward for nothing. */
static bool is_brief(long number)
{
    return number == SYS_close || number == SYS_dup2 || number == SYS_fcntl || number == SYS_getpid ||
           number == SYS_setpgid || number == SYS_chdir || number == SYS_newfstatat || number == SYS_ioctl ||
           number == SYS_prlimit64 || number == SYS_openat || number == SYS_lseek || number == SYS_access;
}

long guard_pass(struct task *task, struct call *call)
{
    enum footprint_certainty certainty = pin(task, call);
    if (!is_brief(call->number))
        steward_consider(task);
    atomic_store_explicit(&task->in_call, true, memory_order_relaxed);
    long result = frame_call(&task->signals.attention, call->number, call->arguments);
    atomic_store_explicit(&task->in_call, false, memory_order_relaxed);
    if (result == -EFAULT && certainty == FOOTPRINT_GUESSED && process.space.tight) {
        space_pin_everything(&process.space, &task->visitor.pins);
        result = frame_call(&task->signals.attention, call->number, call->arguments);
    }
    pins_release(&task->visitor.pins);
    return result;
}

/* To the program our descriptors are closed ones, so the kernel is given a number that is never open. */
static void hide_our_descriptors(struct call *call)
{
    bool onto = call->number == SYS_dup2 || call->number == SYS_dup3;
    for (unsigned rest = onto ? 1 : footprint_descriptor_arguments(call->number); rest; rest &= rest - 1) {
        long *argument = &call->arguments[__builtin_ctz(rest)];
        if (os_fd_is_ours((int)*argument))
            *argument = INT_MAX;
    }
}

void guard_trap(struct task *task, const siginfo_t *info)
{
    if (context_pass_foreign_call(task->context, info))
        return;
    struct call call;
    call.number = context_read_call(task->context, call.arguments);
    pins_release(&task->visitor.pins);
    if (process.settings.stress)
        space_stress(&process.space);
    main_stack_cover(task, context_stack_pointer(task->context));
    hide_our_descriptors(&call);
    call_handler *handler = (size_t)call.number < COUNT_OF(handlers) ? handlers[call.number] : NULL;
    unsigned descriptors = footprint_descriptor_arguments(call.number);
    if ((!handler || handler == call_transfer) && descriptors <= 1)
        detours_note(task->context, call.number, descriptors);
    long result = own_threads_hide_from(task, &call, handler ? handler : guard_pass);
    pins_release(&task->visitor.pins);
    if (call.number == SYS_mmap || call.number == SYS_mremap || call.number == SYS_brk || call.number == SYS_mprotect)
        steward_consider(task);
    if (process.space.files.cached)
        space_check_files(&process.space);
    if (result == -EINTR && !signals_concern_program(task)) {
        task->signals.interrupted_wait = false;
        result = CALL_AGAIN;
    }
    if (call.number != SYS_rt_sigreturn || result == CALL_AGAIN)
        context_finish_call(task->context, result);
}
