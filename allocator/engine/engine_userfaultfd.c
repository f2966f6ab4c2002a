/* The faster engine: a closed page is absent from a mapping that a userfaultfd watches. Only faults from user mode are
 * asked for, which needs no privilege, and they come as SIGBUS, so that the faulting thread serves itself. */
#include "allocator/engine/engine.h"
#include "os/descriptor.h"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>

/* The source of fresh pages. It is never written, so it takes no memory. */
static char zeros[64 * PAGE_BYTES] __attribute__((aligned(PAGE_BYTES)));

static struct os_fd faults;

static int request(unsigned long code, void *argument)
{
    return (int)os_syscall(SYS_ioctl, faults.number, code, argument);
}

int engine_open_userfaultfd(void)
{
    os_fd_close(&faults);
    int result = os_fd_adopt(&faults, os_syscall(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY));
    struct uffdio_api api = {.api = UFFD_API, .features = UFFD_FEATURE_SIGBUS | UFFD_FEATURE_PAGEFAULT_FLAG_WP};
    if (result == 0)
        result = request(UFFDIO_API, &api);
    if (result == 0 && !(api.features & UFFD_FEATURE_PAGEFAULT_FLAG_WP))
        result = -EOPNOTSUPP;
    if (result < 0)
        os_fd_close(&faults);
    return result;
}

void engine_close_userfaultfd(void)
{
    os_fd_close(&faults);
}

static struct uffdio_range range_of(struct span span)
{
    return (struct uffdio_range){span.start, span_bytes(span)};
}

static int watch(struct span span)
{
    struct uffdio_register watched = {range_of(span), UFFDIO_REGISTER_MODE_MISSING | UFFDIO_REGISTER_MODE_WP, 0};
    return request(UFFDIO_REGISTER, &watched);
}

static int unwatch(struct span span, int prot)
{
    (void)prot;
    struct uffdio_range range = range_of(span);
    return request(UFFDIO_UNREGISTER, &range);
}

/* A request must lie within one kernel mapping, and a region may be several: the program's advice splits them. */
static int set_write_protection(struct span span, uint64_t mode)
{
    for (size_t step = span_bytes(span); !span_is_empty(span);) {
        struct uffdio_writeprotect change = {{span.start, size_min(step, span_bytes(span))}, mode};
        int result = request(UFFDIO_WRITEPROTECT, &change);
        if (result == 0)
            span.start += change.range.len;
        else if (result == -ENOENT && step > PAGE_BYTES)
            step = PAGE_BYTES;
        else if (result != -EAGAIN)
            return result;
    }
    return 0;
}

static int freeze(struct span span, int prot)
{
    (void)prot;
    return set_write_protection(span, UFFDIO_WRITEPROTECT_MODE_WP);
}

static int thaw(struct span span, int prot)
{
    (void)prot;
    return set_write_protection(span, UFFDIO_WRITEPROTECT_MODE_DONTWAKE);
}

/* Discarding the frames is what closes the pages. */
static int close_span(struct span span)
{
    (void)span;
    return 0;
}

static int install(struct span span, int prot, const void *bytes, bool frozen)
{
    (void)prot;
    size_t step = sizeof zeros;
    for (size_t done = 0; done < span_bytes(span);) {
        struct uffdio_copy copy = {
            .dst = span.start + done,
            .src = bytes ? (uintptr_t)bytes + done : (uintptr_t)zeros,
            .len = size_min(step, span_bytes(span) - done),
            .mode = UFFDIO_COPY_MODE_DONTWAKE | (frozen ? UFFDIO_COPY_MODE_WP : 0),
        };
        int result = request(UFFDIO_COPY, &copy);
        if (copy.copy > 0)
            done += (size_t)copy.copy;
        else if (result == -EEXIST && !bytes)
            done += PAGE_BYTES;
        else if (result == -ENOENT && step > PAGE_BYTES)
            step = PAGE_BYTES;
        else if (result != -EAGAIN)
            return result;
    }
    return 0;
}

const struct engine engine_userfaultfd = {
    .name = "userfaultfd",
    .watch = watch,
    .unwatch = unwatch,
    .freeze = freeze,
    .thaw = thaw,
    .close = close_span,
    .install = install,
};
