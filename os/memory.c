#include "os/memory.h"

#include "os/sys.h"

#include <stdatomic.h>
#include <sys/mman.h>

/* Our own mappings go in this area. It is just below where the kernel loads programs, and far from their mappings in
 * both the top-down and the legacy layout. ThreadSanitizer and MemorySanitizer refuse to start if anything is mapped
 * outside a few ranges, and this lies in one that both allow. Addresses in it are only hints to mmap, which picks
 * another if one is taken. They wrap around at the end of the area. */
#define AREA_START ((uintptr_t)0x550000000000)
#define AREA_BYTES ((uintptr_t)1 << 38)

static uintptr_t next_hint(size_t size)
{
    static atomic_uintptr_t used;
    uintptr_t none = 0;
    /* Derive the first hint from the library's randomized address, so that our mappings are randomized too. */
    atomic_compare_exchange_strong(&used, &none, page_floor((uintptr_t)&used));
    return AREA_START + atomic_fetch_add(&used, size) % AREA_BYTES;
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
