#include "shim/deep_bind.h"

#include "allocator/heap.h"
#include "allocator/loaded.h"

#include <string.h>
#include <sys/mman.h>

static struct {
    uintptr_t base;
    const uint32_t *hashes;
    ElfW(Sym) * symbols;
    const char *names;
    struct span segment; /* that holds the symbols */
    int prot;
} libc;

static void read_dynamic_section(const ElfW(Dyn) * entry)
{
    for (; entry->d_tag != DT_NULL; entry++) {
        /* The loader has relocated these, unless the section is read-only. */
        uintptr_t address = entry->d_un.d_ptr + (entry->d_un.d_ptr < libc.base ? libc.base : 0);
        if (entry->d_tag == DT_GNU_HASH)
            libc.hashes = (const uint32_t *)address;
        else if (entry->d_tag == DT_SYMTAB)
            libc.symbols = (ElfW(Sym) *)address;
        else if (entry->d_tag == DT_STRTAB)
            libc.names = (const char *)address;
    }
}

static void find_symbols(const struct dl_phdr_info *object)
{
    libc.base = object->dlpi_addr;
    FOR_EACH_SEGMENT (segment, object)
        if (segment->p_type == PT_DYNAMIC)
            read_dynamic_section((const ElfW(Dyn) *)(libc.base + segment->p_vaddr));
    const ElfW(Phdr) *segment = loaded_segment_at(object, (uintptr_t)libc.symbols);
    if (segment && libc.hashes && libc.names) {
        libc.segment = span_of_pages(libc.base + segment->p_vaddr, segment->p_memsz);
        libc.prot = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0);
    }
}

/* Walks the name's chain in the GNU hash table. */
static void redirect(const char *name, const void *address)
{
    uint32_t hash = 5381, bucket_count = libc.hashes[0], first_hashed = libc.hashes[1];
    for (const char *at = name; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    const uint32_t *buckets = libc.hashes + 4 + libc.hashes[2] * (sizeof(ElfW(Addr)) / sizeof(uint32_t));
    const uint32_t *chain = buckets + bucket_count - first_hashed;
    for (uint32_t index = buckets[hash % bucket_count]; index; index = chain[index] & 1 ? 0 : index + 1)
        if (strcmp(libc.names + libc.symbols[index].st_name, name) == 0)
            libc.symbols[index].st_value = (uintptr_t)address - libc.base;
}

static bool protect_symbols(int prot)
{
    return os_syscall(SYS_mprotect, libc.segment.start, span_bytes(libc.segment), prot) == 0;
}

void deep_bind_prepare(void)
{
    find_symbols(loaded_libc());
    if (span_is_empty(libc.segment) || !protect_symbols(libc.prot | PROT_WRITE))
        return;
    for (const struct heap_function *function = heap_functions; function->name; function++)
        redirect(function->name, function->address);
    protect_symbols(libc.prot);
}
