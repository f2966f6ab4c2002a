#include "os/memory.h"

#include "os/sys.h"

#include <stdatomic.h>
#include <sys/mman.h>

/* Addresses in our area are only hints to mmap, which picks another if one is taken. They wrap around at its end. */
#define AREA_BYTES ((uintptr_t)MACHINE_LOADER_ADDRESS - MACHINE_OWN_AREA)

static uintptr_t next_hint(size_t size)
{
    static atomic_uintptr_t used;
    uintptr_t none = 0;
    /* Derive the first hint from the stack's randomized address, so that our mappings are randomized too. */
    atomic_compare_exchange_strong(&used, &none, page_floor((uintptr_t)__builtin_frame_address(0)));
    return MACHINE_OWN_AREA + atomic_fetch_add(&used, size) % AREA_BYTES;
}

void *os_map(size_t size)
{
    size = page_ceil(size);
    long memory = os_syscall(SYS_mmap, next_hint(size), size, PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    if (os_failed(memory))
        return NULL;
    os_syscall(SYS_madvise, memory, size, MADV_NOHUGEPAGE);
    return (void *)memory;
}

void os_unmap(void *memory, size_t size)
{
    if (memory)
        os_syscall(SYS_munmap, memory, size);
}

void *os_grow(void *memory, size_t old_size, size_t new_size)
{
    void *target = os_map(new_size);
    if (!target || !memory)
        return target;
    if (os_failed(os_syscall(SYS_mremap, memory, old_size, new_size, MREMAP_MAYMOVE | MREMAP_FIXED, target))) {
        os_unmap(target, new_size);
        return NULL;
    }
    return target;
}

void os_discard(void *memory, size_t size)
{
    os_syscall(SYS_madvise, memory, size, MADV_DONTNEED);
}
