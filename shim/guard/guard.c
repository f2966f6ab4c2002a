#include "shim/guard/guard.h"

#include "allocator/mappings/code.h"
#include "allocator/mappings/mappings.h"
#include "allocator/pages/file_pages.h"
#include "allocator/reclaim/stress.h"
#include "shim/calls/pass.h"
#include "shim/detours/detours.h"
#include "shim/footprint/footprint.h"
#include "shim/guard/own_files.h"
#include "shim/guard/shown_memory.h"
#include "shim/guard/thread_count.h"
#include "shim/job/own_program.h"
#include "shim/job/steward.h"
#include "shim/signals/main_stack.h"
#include "shim/signals/signals.h"

static call_handler *const handlers[] = {
#define CALL(number, handler) [number] = (handler),
#include "shim/calls/calls.def"
#undef CALL
};

/* Our descriptors must look closed to the program, so replace each with a number that is never open. */
static void hide_our_descriptors(struct call *call)
{
    bool onto = call->number == MACHINE_OLD_DUP2 || call->number == SYS_dup3;
    for (unsigned rest = onto ? 1 : footprint_descriptor_arguments(call->number); rest; rest &= rest - 1) {
        long *argument = &call->arguments[__builtin_ctz(rest)];
        if (os_fd_is_ours((int)*argument))
            *argument = INT_MAX;
    }
}

static void prepare(struct task *task, struct call *call)
{
    pins_release(&task->record.pins);
    if (process.settings.stress)
        stress_sweep();
    main_stack_cover(task, context_stack_pointer(task->context));
    hide_our_descriptors(call);
}

static long dispatch(struct task *task, struct call *call)
{
    call_handler *handler = (size_t)call->number < COUNT_OF(handlers) ? handlers[call->number] : NULL;
    unsigned descriptors = footprint_descriptor_arguments(call->number);
    bool only_needs_pins = !handler || handler == call_transfer;
    struct named_path named = own_files_path_of(call);
    bool may_show_memory = named.opens && process.settings.shown_bytes;
    if (only_needs_pins && descriptors <= 1 && !may_show_memory)
        detours_note(task->context, call->number, descriptors);
    enum own_file file = own_file_at(named);
    struct redirected_path redirected;
    if (file == OWN_FILE_OF_PROGRAM && own_program_redirect(named.directory, *named.address, &redirected))
        *named.address = (long)redirected.text;
    /* Closed code shows there as inaccessible, and a program that patches code restores the protection that it read. */
    if (file == OWN_FILE_OF_MAPPINGS && code_is_paged())
        mappings_stop_paging_code();
    long result = thread_count_keep_true(task, call, handler ? handler : call_pass, file == OWN_FILE_OF_THREADS);
    if (may_show_memory && result >= 0)
        shown_memory_replace((int)result, named);
    return result;
}

/* The call may have raised the process's claim, or changed a file whose pages are in the cache. */
static void follow_up(struct task *task, long number)
{
    pins_release(&task->record.pins);
    task->last_call = number;
    if (number == SYS_mmap || number == SYS_mremap || number == SYS_brk || number == SYS_mprotect)
        steward_consider(task);
    if (file_pages_need_checking())
        file_pages_check();
}

static void answer(struct task *task, long number, long result)
{
    /* A signal that the program does not see must not interrupt its call either. */
    if (result == -EINTR && !signals_concern_program(task)) {
        task->signals.interrupted_wait = false;
        result = CALL_AGAIN;
    }
    /* sigreturn has set all the registers itself. */
    if (number != SYS_rt_sigreturn || result == CALL_AGAIN)
        context_finish_call(task->context, result);
}

void guard_trap(struct task *task, const siginfo_t *info)
{
    if (context_pass_foreign_call(task->context, info))
        return;
    struct call call;
    call.number = context_read_call(task->context, call.arguments);
    prepare(task, &call);
    long result = dispatch(task, &call);
    follow_up(task, call.number);
    answer(task, call.number, result);
}
