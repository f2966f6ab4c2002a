#include "os/libc/loaded.h"

#include "os/libc/libc_symbols.h"

#include <stddef.h>

const ElfW(Phdr) * loaded_segment_at(const struct dl_phdr_info *object, uintptr_t address)
{
    FOR_EACH_SEGMENT (segment, object)
        if (segment->p_type == PT_LOAD && address - object->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return segment;
    return NULL;
}

static int find_libc(struct dl_phdr_info *object, size_t size, void *found)
{
    (void)size;
    if (!loaded_segment_at(object, (uintptr_t)libc_link_map()->l_ld))
        return 0;
    *(struct dl_phdr_info *)found = *object;
    return 1;
}

const struct dl_phdr_info *loaded_libc(void)
{
    static struct dl_phdr_info libc;
    if (!libc.dlpi_phnum)
        dl_iterate_phdr(find_libc, &libc);
    return &libc;
}

bool libc_holds(const void *address)
{
    return loaded_segment_at(loaded_libc(), (uintptr_t)address) != NULL;
}
