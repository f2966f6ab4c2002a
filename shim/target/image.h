/* The layout of an ELF program in memory, for the loader. The file may hold anything, and only a plainly regular one is
 * accepted. Safe in a signal handler. */
#pragma once

#include <elf.h>
#include <linux/limits.h>
#include <stdbool.h>
#include <stddef.h>

/* Linkers write about a dozen. */
#define MOST_SEGMENTS 128

/* Of an accepted file, the loaded segments ascend without overlap, lie within the file, and fit the address space. */
struct image {
    Elf64_Ehdr header;
    Elf64_Phdr segments[MOST_SEGMENTS];
    uint64_t start, end; /* whole pages, before the bias is added */
    uint64_t alignment;
    uint64_t segments_address; /* of the program headers, likewise */
    bool has_executable_stack;
    char interpreter[PATH_MAX]; /* empty for none */
};

#define FOR_EACH_LOAD(segment, image)                                                                              \
    for (const Elf64_Phdr *(segment) = (image)->segments; (segment) < (image)->segments + (image)->header.e_phnum; \
         (segment)++)                                                                                              \
        if ((segment)->p_type == PT_LOAD)

bool image_read(struct image *image, int descriptor);
/* Maps it as the kernel would. A position-independent one goes at `hint`, or with 0 where mmap chooses. Returns what
 * was added to its addresses, or an error for os_failed. */
long image_map(const struct image *image, int descriptor, uintptr_t hint);
