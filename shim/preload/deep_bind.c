#include "shim/preload/deep_bind.h"

#include "allocator/heap/heap.h"
#include "allocator/tables/span.h"
#include "os/libc/libc_symbols.h"
#include "os/libc/loaded.h"

#include <sys/mman.h>

static void find_segment(ElfW(Sym) * symbol, void *segment)
{
    *(const ElfW(Phdr) **)segment = loaded_segment_at(loaded_libc(), (uintptr_t)symbol);
}

static void redirect(ElfW(Sym) * symbol, void *address)
{
    symbol->st_value = (uintptr_t)address - loaded_libc()->dlpi_addr;
}

static bool protect(const ElfW(Phdr) * segment, bool writable)
{
    struct span pages = span_of_pages(loaded_libc()->dlpi_addr + segment->p_vaddr, segment->p_memsz);
    int prot =
        PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0) | (writable || segment->p_flags & PF_W ? PROT_WRITE : 0);
    return os_syscall(SYS_mprotect, pages.start, span_bytes(pages), prot) == 0;
}

void deep_bind_prepare(void)
{
    const ElfW(Phdr) *symbols = NULL;
    libc_visit_versions("malloc", find_segment, &symbols);
    if (!symbols || !protect(symbols, true))
        return;
    for (const struct heap_function *function = heap_functions; function->name; function++)
        libc_visit_versions(function->name, redirect, function->address);
    protect(symbols, false);
}
