/* The hottest calls of libc, made with no trap when their one buffer is open already. Anything else goes on to libc,
 * and so through the guard. This runs as the program's code: a signal may come at any instruction, and its handler may
 * make calls of its own, so our signal entry cancels a direct call that has not begun. */
#include "shim/preload/direct_calls.h"

#include "allocator/fault/fault.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/solo.h"
#include "os/libc/loaded.h"
#include "shim/guard/thread_count.h"
#include "shim/signals/main_stack.h"

#include <dlfcn.h>
#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/single_threaded.h>
#include <sys/socket.h>
#include <unistd.h>

/* Larger transfers go through the guard: the trap's cost is negligible for them, and they may have to be split. */
#define MOST_BYTES (256 * KIB)
/* Covers the frames of call_asleep and of all that it calls. */
#define STACK_IN_USE ((size_t)512)

static _Thread_local struct task *own_task __attribute__((tls_model("initial-exec")));

static struct task *find_task(void)
{
    struct context context = {0};
    if (!own_task && os_syscall(SYS_sigaltstack, NULL, &context.stack) == 0)
        own_task = task_of(&context);
    return own_task;
}

/* The thread goes on using its stack while it counts as asleep, so that is pinned too. */
static __attribute__((noinline)) long call_asleep(struct task *task, long number, const long arguments[6])
{
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    struct span stack = span_of_pages(frame - STACK_IN_USE, 2 * STACK_IN_USE);
    if (task->direct_call == DIRECT_UNDISTURBED)
        pins_add(&task->record.pins, stack);
    if (main_stack_holds(stack) || fault_is_open(stack, true))
        solo_sleep(&task->record);
    long result = frame_call(&task->direct_call, number, arguments);
    solo_wake(&task->record);
    return result;
}

static long make_cancellable(struct task *task, long number, const long arguments[6])
{
    int type = PTHREAD_CANCEL_DEFERRED;
    bool cancellable = !__libc_single_threaded;
    if (cancellable)
        pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type); /* NOLINT(cert-pos47-c): as libc does here */
    atomic_store_explicit(&task->in_call, true, memory_order_relaxed);
    long result =
        cancellable ? call_asleep(task, number, arguments) : frame_call(&task->direct_call, number, arguments);
    atomic_store_explicit(&task->in_call, false, memory_order_relaxed);
    if (cancellable)
        pthread_setcanceltype(type, NULL);
    return result;
}

bool direct_calls_may_use(int descriptor)
{
    return process.direct_calls_allowed && !process.storage_sharers && !process.threads_are_away &&
           !file_pages_need_checking() && !os_fd_is_ours(descriptor) && !thread_count_may_be_in(descriptor);
}

long direct_calls_try(long number, const long arguments[6], int descriptor, struct span buffer, bool written)
{
    if (!direct_calls_may_use(descriptor) || span_bytes(buffer) > MOST_BYTES)
        return CALL_AGAIN;
    /* The file may be /proc/self/mem. */
    if ((number == SYS_pread64 || number == SYS_pwrite64) && regions_may_watch((uintptr_t)arguments[3]))
        return CALL_AGAIN;
    struct task *task = own_task ? own_task : find_task();
    if (!task)
        return CALL_AGAIN;
    long result = CALL_AGAIN;
    task->direct_call = DIRECT_UNDISTURBED;
    solo_get_ready(&task->record);
    pins_release(&task->record.pins);
    pins_add(&task->record.pins, buffer);
    if (main_stack_holds(buffer) || fault_is_open(buffer, written))
        result = make_cancellable(task, number, arguments);
    if (result == -EINTR && task->direct_call == DIRECT_DISTURBED)
        result = CALL_AGAIN;
    pins_release(&task->record.pins);
    task->direct_call = DIRECT_HANDLED;
    return result;
}

#define AS_LONGS(...) AS_LONGS_PADDED(__VA_ARGS__, 0, 0)
#define AS_LONGS_PADDED(a, b, c, d, ...) (long)(a), (long)(b), (long)(c), (long)(d)

// NOLINTBEGIN(bugprone-macro-parentheses, readability-inconsistent-declaration-parameter-name)
/* The attempt has a frame of its own, so that the exported function can leave by a jump. A sanitizer behind us then
 * sees the program as its caller. */
#define DIRECT(result, name, parameters, arguments, number, descriptor, buffer, bytes, written)                 \
    static result(*next_##name) parameters;                                                                     \
    static __attribute__((noinline)) long try_##name parameters                                                 \
    {                                                                                                           \
        const long given[6] = {AS_LONGS arguments};                                                             \
        return direct_calls_try(number, given, descriptor, span_of_pages((uintptr_t)(buffer), bytes), written); \
    }                                                                                                           \
    __attribute__((visibility("default"))) result name parameters                                               \
    {                                                                                                           \
        long done = try_##name arguments;                                                                       \
        if (done == CALL_AGAIN && !next_##name)                                                                 \
            direct_calls_start(false);                                                                          \
        if (done == CALL_AGAIN)                                                                                 \
            return next_##name arguments;                                                                       \
        if (done < 0)                                                                                           \
            errno = (int)-done;                                                                                 \
        return (result)(done < 0 ? -1 : done);                                                                  \
    }
#include "shim/preload/direct_calls.def"
#undef DIRECT
// NOLINTEND(bugprone-macro-parentheses, readability-inconsistent-declaration-parameter-name)

void direct_calls_start(bool guarded)
{
    /* Another library that wraps one of these must not be passed over. */
#define DIRECT(result, name, ...)          \
    next_##name = dlsym(RTLD_NEXT, #name); \
    guarded = guarded && libc_holds(next_##name);
#include "shim/preload/direct_calls.def"
#undef DIRECT
    process.direct_calls_allowed = guarded;
}
