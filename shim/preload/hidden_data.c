#include "shim/preload/hidden_data.h"

#include "allocator/tables/span.h"
#include "os/libc/loaded.h"

#include <dlfcn.h>
#include <link.h>
#include <stdlib.h>
#include <sys/mman.h>

/* From the linker. */
extern ElfW(Ehdr) own_header __asm__("__ehdr_start");

void hide_data_from_leak_checkers(bool heap_is_ours)
{
    if (heap_is_ours && dlsym(RTLD_DEFAULT, "malloc") == (void *)malloc)
        return;
    ElfW(Phdr) *segments = (ElfW(Phdr) *)((uintptr_t)&own_header + own_header.e_phoff), *first = segments;
    while (first->p_type != PT_LOAD)
        first++;
    /* Some linkers put code on the same page. */
    int prot = PROT_READ | (first->p_flags & PF_X ? PROT_EXEC : 0);
    struct span pages = span_of_pages((uintptr_t)segments, own_header.e_phnum * sizeof *segments);
    if (os_syscall(SYS_mprotect, pages.start, span_bytes(pages), prot | PROT_WRITE) < 0)
        return;
    for (ElfW(Phdr) *segment = segments; segment < segments + own_header.e_phnum; segment++)
        if (segment->p_type == PT_LOAD)
            segment->p_flags &= ~(ElfW(Word))PF_W;
    os_syscall(SYS_mprotect, pages.start, span_bytes(pages), prot);
}
