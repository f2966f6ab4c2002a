/* The call by which an x86-64 thread sets the address of its thread control block. */
#include "shim/calls/pass.h"
#include "shim/task/tasks.h"

#include <asm/prctl.h>

long call_arch_prctl(struct task *task, struct call *call)
{
    if ((int)call->arguments[0] != ARCH_SET_FS)
        return call_pass(task, call);
    task_pin(task, (uintptr_t)call->arguments[1], THREAD_BLOCK_BYTES, true);
    long result = call_make(call);
    if (result == 0)
        task_pin_lasting(task, PIN_THREAD_BLOCK, (uintptr_t)call->arguments[1], THREAD_BLOCK_BYTES);
    return result;
}
