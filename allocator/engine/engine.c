/* What the engines share. */
#include "allocator/engine/engine.h"

#include "os/descriptor.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/uio.h>

/* Names the calling thread where a pidfd is wanted, from Linux 6.14 or so. Older kernels answer EBADF. */
#define PIDFD_OF_SELF (-10000)
#define SPANS_A_CALL 64

static struct {
    const struct engine *current;
    struct os_fd memory; /* /proc/self/mem */
    bool has_threads;
    bool no_vector_advice;
} engines;

int engine_choose(bool try_userfaultfd)
{
    if (engines.current)
        return 0;
    int result = try_userfaultfd ? engine_open_userfaultfd() : -EPERM;
    engines.current = result == 0 ? &engine_userfaultfd : &engine_mprotect;
    return result;
}

const struct engine *engine_current(void)
{
    return engines.current;
}

void engine_fall_back(void)
{
    engine_close_userfaultfd();
    engines.current = &engine_mprotect;
}

bool engine_is_alone(void)
{
    return !engines.has_threads;
}

void engine_set_alone(bool alone)
{
    engines.has_threads = !alone;
}

void engine_open_memory(void)
{
    os_fd_close(&engines.memory);
    /* /proc/self shows no memory once the first thread has exited. This descriptor outlives its thread. */
    os_fd_open(&engines.memory, AT_FDCWD, "/proc/thread-self/mem", O_RDWR, 0);
}

int engine_populate(struct span span, bool for_writing)
{
    int advice = for_writing ? MADV_POPULATE_WRITE : MADV_POPULATE_READ;
    long result = os_syscall(SYS_madvise, span.start, span_bytes(span), advice);
    if (result != -EINVAL || !for_writing)
        return (int)result;
    /* Linux before 5.14 lacks that advice. A futex operation that adds 0 also writes to the page without changing it,
     * and returns an error where a plain write would raise a signal. */
    int add_zero = FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_EQ, 0);
    for (uintptr_t at = span.start; at < span.end; at += PAGE_BYTES)
        if ((result = os_syscall(SYS_futex, at, FUTEX_WAKE_OP_PRIVATE, 0, 0, at, add_zero)) < 0)
            return (int)result;
    return 0;
}

/* Discards many spans with one call and one TLB flush. Returns how many are known to be discarded. */
static size_t discard_together(const struct span *spans, size_t count)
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
    engines.no_vector_advice = true;
    return 0;
}

int engine_discard(const struct span *spans, size_t count)
{
    size_t done = 0;
    while (count - done > 1 && !engines.no_vector_advice)
        done += discard_together(spans + done, count - done);
    long error = 0;
    for (; done < count; done++) {
        long result = os_syscall(SYS_madvise, spans[done].start, span_bytes(spans[done]), MADV_DONTNEED);
        error = result < 0 ? result : error;
    }
    return (int)error;
}

int engine_read(struct span span, void *out)
{
    if (!os_fd_is_open(&engines.memory))
        return -EBADF;
    long result = os_syscall(SYS_pread64, engines.memory.number, out, span_bytes(span), span.start);
    return result == (long)span_bytes(span) ? 0 : -EIO;
}

int engine_write(uintptr_t address, const void *bytes, size_t size)
{
    if (!os_fd_is_open(&engines.memory))
        return -EBADF;
    return os_syscall(SYS_pwrite64, engines.memory.number, bytes, size, address) == (long)size ? 0 : -EIO;
}
