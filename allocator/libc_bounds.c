#include "allocator/libc_bounds.h"

#include "allocator/span.h"

#include <gnu/libc-version.h>
#include <link.h>

static int find_bounds(struct dl_phdr_info *object, size_t size, void *found)
{
    (void)size;
    struct span bounds = {UINTPTR_MAX, 0};
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
        if (segment->p_type == PT_LOAD) {
            bounds.start = size_min(bounds.start, object->dlpi_addr + segment->p_vaddr);
            bounds.end = size_max(bounds.end, object->dlpi_addr + segment->p_vaddr + segment->p_memsz);
        }
    }
    if (!span_holds(bounds, (uintptr_t)gnu_get_libc_version()))
        return 0;
    *(struct span *)found = bounds;
    return 1;
}

bool libc_holds(const void *address)
{
    static struct span libc;
    if (!libc.end)
        dl_iterate_phdr(find_bounds, &libc);
    return span_holds(libc, (uintptr_t)address);
}
