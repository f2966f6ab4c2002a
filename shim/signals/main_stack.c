#include "shim/signals/main_stack.h"

#include "allocator/space.h"
#include "shim/task/process.h"

#include <sys/resource.h>

/* The stack's limit is raised by this much at a time, or by an eighth of its size if that is more. */
#define LEAST_STEP (256 * KIB)
/* An address further than this below the stack is no part of it, even with no limit. */
#define LONGEST_JUMP (64 * GIB)
/* The kernel keeps other mappings at least this far from it. */
#define NEARBY (128 * MIB)

static struct {
    uintptr_t top;
    atomic_size_t granted;
} stack;

/* The child of a vfork has limits of its own. */
static struct rlimit *shown_to(struct task *task)
{
    return task->in_process ? &process.stack_limit : &task->own_stack_limit;
}

static long apply(struct rlimit shown, size_t granted)
{
    struct rlimit real = {size_min(granted, shown.rlim_cur), shown.rlim_max};
    return os_syscall(SYS_prlimit64, 0, RLIMIT_STACK, &real, NULL);
}

void main_stack_start(struct task *task, uintptr_t top)
{
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    if (!top || os_syscall(SYS_prlimit64, 0, RLIMIT_STACK, NULL, shown_to(task)) < 0)
        return;
    stack.top = top;
    stack.granted = page_ceil(stack.top - here) + LEAST_STEP;
    main_stack_restrain(task);
}

bool main_stack_reach(struct task *task, uintptr_t address)
{
    size_t depth = stack.top - page_floor(address), most = size_min(shown_to(task)->rlim_cur, stack.top);
    struct rlimit real = {0};
    /* With no limit, other mappings may lie within reach. */
    if (address >= stack.top || depth > most || size_minus(depth, stack.granted) > LONGEST_JUMP ||
        os_syscall(SYS_prlimit64, 0, RLIMIT_STACK, NULL, &real) < 0 || depth <= real.rlim_cur ||
        os_syscall(SYS_msync, page_floor(address), PAGE_BYTES, 0) == 0)
        return false;
    size_t granted = size_min(page_ceil(depth + size_max(depth / 8, LEAST_STEP)), page_ceil(most));
    if (granted > stack.granted) {
        space_expect_stack((struct span){stack.top - granted, stack.top});
        stack.granted = granted;
    }
    return apply(*shown_to(task), stack.granted) == 0;
}

void main_stack_cover(struct task *task, uintptr_t address)
{
    if (address < stack.top - stack.granted && stack.top - stack.granted - address < NEARBY)
        main_stack_reach(task, address);
}

bool main_stack_holds(struct span span)
{
    return span.start >= stack.top - stack.granted && span.end <= stack.top;
}

void main_stack_inherit(struct task *child, struct task *parent)
{
    child->own_stack_limit = *shown_to(parent);
}

void main_stack_release(struct task *task)
{
    if (stack.top)
        apply(*shown_to(task), SIZE_MAX);
}

void main_stack_restrain(struct task *task)
{
    if (stack.top)
        apply(*shown_to(task), stack.granted);
}

bool main_stack_is_restrained(void)
{
    return stack.top != 0;
}

struct rlimit main_stack_shown_limit(struct task *task)
{
    return *shown_to(task);
}

long main_stack_show_limit(struct task *task, struct rlimit limit)
{
    long result = limit.rlim_cur > limit.rlim_max ? -EINVAL : apply(limit, stack.granted);
    if (result == 0)
        *shown_to(task) = limit;
    return result;
}
