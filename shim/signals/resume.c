#include "shim/signals/resume.h"

#include "os/check.h"
#include "shim/detours/detours.h"
#include "shim/signals/signals.h"
#include "shim/signals/stand_down.h"

void resume_program(void *argument)
{
    struct task *task = argument;
    if (OS_IS_CHECKED)
        os_ranks_require_none();
    /* A signal that comes from here on sets this again, and frame_resume then starts over. */
    task->signals.attention = 0;
    bool stands_down = stand_down_is_due(task);
    signals_deliver_due(task, stands_down);
    detours_update();
    if (stands_down)
        stand_down_now(task);
    frame_resume(&task->signals.attention, task->context, resume_program, task);
}
