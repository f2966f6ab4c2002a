/* The objects that the dynamic linker has mapped. */
#pragma once

#include <link.h>
#include <stdbool.h>

#define FOR_EACH_SEGMENT(segment, object)                                                                            \
    for (const ElfW(Phdr) * (segment) = (object)->dlpi_phdr; (segment) < (object)->dlpi_phdr + (object)->dlpi_phnum; \
         (segment)++)

/* The loaded segment of the object that holds the address, or NULL. */
const ElfW(Phdr) * loaded_segment_at(const struct dl_phdr_info *object, uintptr_t address);
const struct dl_phdr_info *loaded_libc(void);
/* Tells libc's own functions from those of a library that replaces them. Unlike dladdr, it searches no symbol table. */
bool libc_holds(const void *address);
