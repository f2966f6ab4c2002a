#include "shim/calls/pass.h"

#include "allocator/fault/fault.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/solo.h"
#include "shim/calls/memory_file.h"
#include "shim/footprint/footprint.h"
#include "shim/job/steward.h"
#include "shim/signals/stand_down.h"
#include "shim/task/tasks.h"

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
    return regions_hold(address);
}

static enum footprint_certainty pin(struct task *task, const struct call *call)
{
    struct pinner pinner = {{pin_range, peek, manages}, task, 0};
    enum footprint_certainty certainty = footprint_visit(call->number, call->arguments, &pinner.visitor);
    memory_file_pin(task, call, pinner.bytes);
    return certainty;
}

void call_pin(struct task *task, const struct call *call)
{
    pin(task, call);
}

/* These calls do not start a steward. A forked child often makes a few of them and then execs, so the thread would be
 * wasted. */
static bool is_brief(long number)
{
    return number == SYS_close || number == MACHINE_OLD_DUP2 || number == SYS_fcntl || number == SYS_getpid ||
           number == SYS_setpgid || number == SYS_chdir || number == SYS_newfstatat || number == SYS_ioctl ||
           number == SYS_prlimit64 || number == SYS_openat || number == SYS_lseek || number == MACHINE_OLD_ACCESS;
}

long call_pass(struct task *task, struct call *call)
{
    enum footprint_certainty certainty = pin(task, call);
    if (!is_brief(call->number))
        steward_consider(task);
    atomic_store_explicit(&task->in_call, true, memory_order_relaxed);
    if (certainty != FOOTPRINT_GUESSED) {
        solo_get_ready(&task->record);
        solo_sleep(&task->record);
    }
    long result = frame_call(&task->signals.attention, call->number, call->arguments);
    solo_wake(&task->record);
    atomic_store_explicit(&task->in_call, false, memory_order_relaxed);
    if (result == -EFAULT && certainty == FOOTPRINT_GUESSED && space_is_tight()) {
        fault_open_everything(&task->record.pins);
        result = frame_call(&task->signals.attention, call->number, call->arguments);
    }
    pins_release(&task->record.pins);
    return result;
}

long call_pass_unmanaged(struct task *task, struct call *call, const char *deed)
{
    return process.only_relays ? call_pass(task, call) : stand_down(task, deed);
}
