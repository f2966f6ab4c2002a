/* The engine that works everywhere: a closed page is PROT_NONE and raises SIGSEGV. */
#include "allocator/engine.h"

#include "os/memory.h"

#include <string.h>
#include <sys/mman.h>

static int protect(struct engine_context *context, struct span span, int prot)
{
    (void)context;
    return (int)os_syscall(SYS_mprotect, span.start, span_bytes(span), prot);
}

static int close_span(struct engine_context *context, struct span span)
{
    return protect(context, span, PROT_NONE);
}

/* A writable page can be read, whatever else its protection says. */
static int without_writes(int prot)
{
    return prot & PROT_WRITE ? (prot & ~PROT_WRITE) | PROT_READ : prot;
}

static int freeze(struct engine_context *context, struct span span, int prot)
{
    return protect(context, span, without_writes(prot));
}

static int fill_in_place(struct engine_context *context, struct span span, int prot, const void *bytes)
{
    int result = protect(context, span, PROT_READ | PROT_WRITE);
    if (result < 0)
        return result;
    /* One call is cheaper than a fault for each page, and tells of a file that has been cut short. */
    if (engine_populate(span, true) == -EFAULT) {
        close_span(context, span);
        return -EFAULT;
    }
    memcpy((void *)span.start, bytes, span_bytes(span));
    return prot == (PROT_READ | PROT_WRITE) ? 0 : protect(context, span, prot);
}

/* The last resort, as the mapping that it leaves never merges with its neighbours again. */
static int fill_aside(struct engine_context *context, struct span span, int prot, const void *bytes)
{
    size_t size = span_bytes(span);
    char *aside = os_map(size);
    if (!aside)
        return -ENOMEM;
    memcpy(aside, bytes, size);
    long result = protect(context, span_of_pages((uintptr_t)aside, size), prot);
    if (result == 0)
        result = os_syscall(SYS_mremap, aside, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, span.start);
    if (!os_failed(result))
        return 0;
    os_unmap(aside, size);
    return (int)result;
}

static bool write_forced(struct engine_context *context, uintptr_t address, const void *bytes, size_t size)
{
    return os_syscall(SYS_pwrite64, context->memory.number, bytes, size, address) == (long)size;
}

/* Some kernels are built to refuse writes through /proc/self/mem to protected pages. */
static bool forced_writes_work(struct engine_context *context)
{
    static const char read_only = 0;
    return write_forced(context, (uintptr_t)&read_only, &read_only, sizeof read_only);
}

static int install(struct engine_context *context, struct span span, int prot, const void *bytes, bool frozen)
{
    prot = frozen ? without_writes(prot) : prot;
    if (!bytes)
        return protect(context, span, prot);
    if (context->alone)
        return fill_in_place(context, span, prot, bytes);
    if (os_fd_is_open(&context->memory) && !context->no_forced_writes) {
        if (write_forced(context, span.start, bytes, span_bytes(span)))
            return protect(context, span, prot);
        if (forced_writes_work(context))
            return -EFAULT;
        context->no_forced_writes = true;
    }
    return fill_aside(context, span, prot, bytes);
}

const struct engine engine_mprotect = {
    .name = "mprotect",
    .by_protection = true,
    .watch = close_span,
    .unwatch = protect,
    .freeze = freeze,
    .thaw = protect,
    .close = close_span,
    .install = install,
};
