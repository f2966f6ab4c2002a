/* What the engines share. */
#include "allocator/engine/engine.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>

/* Names the calling thread where a pidfd is wanted, from Linux 6.14 or so. Older kernels answer EBADF. */
#define PIDFD_OF_SELF (-10000)
#define SPANS_A_CALL 64

void engine_open_memory(struct engine_context *context)
{
    os_fd_close(&context->memory);
    /* /proc/self shows no memory once the first thread has exited. This descriptor outlives its thread. */
    os_fd_open(&context->memory, AT_FDCWD, "/proc/thread-self/mem", O_RDWR, 0);
}

int engine_populate(struct span span, bool for_writing)
{
    int advice = for_writing ? MADV_POPULATE_WRITE : MADV_POPULATE_READ;
    long result = os_syscall(SYS_madvise, span.start, span_bytes(span), advice);
    if (result != -EINVAL || !for_writing)
        return (int)result;
    /* Before Linux 5.14. A futex operation that adds 0 writes without changing, and fails in place of a signal. */
    enum {
        WAKE_OP_PRIVATE = 133,
        ADD_ZERO = 1 << 28
    };
    for (uintptr_t at = span.start; at < span.end; at += PAGE_BYTES)
        if ((result = os_syscall(SYS_futex, at, WAKE_OP_PRIVATE, 0, 0, at, ADD_ZERO)) < 0)
            return (int)result;
    return 0;
}

/* One call, and one TLB flush, for many spans. Returns how many it is sure of. */
static size_t discard_together(struct engine_context *context, const struct span *spans, size_t count)
{
    struct iovec vector[SPANS_A_CALL];
    size_t bytes = 0;
    count = size_min(count, SPANS_A_CALL);
    for (size_t i = 0; i < count; i++) {
        vector[i] = (struct iovec){(void *)spans[i].start, span_bytes(spans[i])};
        bytes += span_bytes(spans[i]);
    }
    if (os_syscall(SYS_process_madvise, PIDFD_OF_SELF, vector, count, MADV_DONTNEED, 0) == (long)bytes)
        return count;
    context->no_vector_advice = true;
    return 0;
}

int engine_discard(struct engine_context *context, const struct span *spans, size_t count)
{
    size_t done = 0;
    while (count - done > 1 && !context->no_vector_advice)
        done += discard_together(context, spans + done, count - done);
    long error = 0;
    for (; done < count; done++) {
        long result = os_syscall(SYS_madvise, spans[done].start, span_bytes(spans[done]), MADV_DONTNEED);
        error = result < 0 ? result : error;
    }
    return (int)error;
}

int engine_read(struct engine_context *context, struct span span, void *out)
{
    if (!os_fd_is_open(&context->memory))
        return -EBADF;
    long result = os_syscall(SYS_pread64, context->memory.number, out, span_bytes(span), span.start);
    return result == (long)span_bytes(span) ? 0 : -EIO;
}
