/* The engine that works everywhere: a closed page is PROT_NONE and raises SIGSEGV. */
#include "allocator/engine/engine.h"
#include "os/memory.h"

#include <string.h>
#include <sys/mman.h>

static int protect(struct span span, int prot)
{
    return (int)os_syscall(SYS_mprotect, span.start, span_bytes(span), prot);
}

static int close_span(struct span span)
{
    return protect(span, PROT_NONE);
}

/* A writable page can be read, whatever else its protection says. */
static int without_writes(int prot)
{
    return prot & PROT_WRITE ? (prot & ~PROT_WRITE) | PROT_READ : prot;
}

static int freeze(struct span span, int prot)
{
    return protect(span, without_writes(prot));
}

static int fill_in_place(struct span span, int prot, const void *bytes)
{
    int result = protect(span, PROT_READ | PROT_WRITE);
    if (result < 0)
        return result;
    /* One call is cheaper than a fault for each page, and tells of a file that has been cut short. */
    if (engine_populate(span, true) == -EFAULT) {
        close_span(span);
        return -EFAULT;
    }
    memcpy((void *)span.start, bytes, span_bytes(span));
    return prot == (PROT_READ | PROT_WRITE) ? 0 : protect(span, prot);
}

int engine_install_in_place(struct span span, int prot, const void *bytes, bool frozen)
{
    return fill_in_place(span, frozen ? without_writes(prot) : prot, bytes);
}

static long move(uintptr_t from, uintptr_t to, size_t size, int flags)
{
    long result = os_syscall(SYS_mremap, from, size, size, MREMAP_MAYMOVE | MREMAP_FIXED | flags, to);
    return os_failed(result) ? result : 0;
}

/* The last resort: moves the page's own mapping aside, fills it there and moves it back, which keeps its file and the
 * program's advice. It takes one page at a time, as a span may be several mappings. Before Linux 5.13 a file's page
 * returns as anonymous memory. */
static int fill_page_aside(uintptr_t address, const void *bytes)
{
    uintptr_t aside = (uintptr_t)os_map(PAGE_BYTES);
    if (!aside)
        return -ENOMEM;
    long result = move(address, aside, PAGE_BYTES, MREMAP_DONTUNMAP);
    if (result == 0 || result == -EINVAL)
        result = fill_in_place(span_of_pages(aside, 1), PROT_NONE, bytes);
    if (result == 0)
        result = move(aside, address, PAGE_BYTES, 0);
    if (result < 0)
        os_unmap((void *)aside, PAGE_BYTES);
    return (int)result;
}

/* The pages stay closed until all are filled. */
static int fill_aside(struct span span, int prot, const char *bytes)
{
    for (size_t done = 0; done < span_bytes(span); done += PAGE_BYTES) {
        int result = fill_page_aside(span.start + done, bytes + done);
        if (result < 0)
            return result;
    }
    return protect(span, prot);
}

/* Some kernels are built to refuse writes through /proc/self/mem to protected pages. */
static bool forced_writes_work(void)
{
    static const char read_only = 0;
    return engine_write((uintptr_t)&read_only, &read_only, sizeof read_only) == 0;
}

static int install(struct span span, int prot, const void *bytes, bool frozen)
{
    static bool no_forced_writes;
    prot = frozen ? without_writes(prot) : prot;
    if (!bytes)
        return protect(span, prot);
    int result = no_forced_writes ? -EBADF : engine_write(span.start, bytes, span_bytes(span));
    if (result == 0)
        return protect(span, prot);
    if (result != -EBADF) {
        if (forced_writes_work())
            return -EFAULT;
        no_forced_writes = true;
    }
    return fill_aside(span, prot, bytes);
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
