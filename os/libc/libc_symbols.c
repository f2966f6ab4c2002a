#include "os/libc/libc_symbols.h"

#include "os/message.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <string.h>

/* Set in the version index of a symbol that is kept only for old programs. */
#define OLD_VERSION 0x8000

static struct {
    const struct link_map *map;
    const uint32_t *hashes;
    ElfW(Sym) * symbols;
    const ElfW(Versym) * versions;
    const char *names;
} libc;

static const ElfW(Dyn) * dynamic_entry(const struct link_map *object, ElfW(Sxword) tag)
{
    for (const ElfW(Dyn) *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry;
    return NULL;
}

static uintptr_t distance(uintptr_t a, uintptr_t b)
{
    return a > b ? a - b : b - a;
}

static void *dynamic_table(const struct link_map *object, ElfW(Sxword) tag)
{
    const ElfW(Dyn) *entry = dynamic_entry(object, tag);
    if (!entry)
        return NULL;
    /* The dynamic linker has relocated the address, unless the section is read-only, as in the vDSO. That may be linked
     * for any address, so take whichever reading lies nearer to the section. */
    uintptr_t as_given = entry->d_un.d_ptr, relocated = as_given + object->l_addr, section = (uintptr_t)object->l_ld;
    return (void *)(distance(as_given, section) < distance(relocated, section) ? as_given : relocated);
}

static bool is_libc(const struct link_map *object)
{
    const ElfW(Dyn) *soname = dynamic_entry(object, DT_SONAME);
    const char *names = soname ? dynamic_table(object, DT_STRTAB) : NULL;
    return names && strcmp(names + soname->d_un.d_val, LIBC_SO) == 0;
}

static const struct link_map *first_object(void)
{
    struct link_map *object = _r_debug.r_map;
    Dl_info unused;
    /* A program that defines _r_debug itself leaves it empty. This call is also what makes the dynamic linker insist on
     * glibc 2.34, the first whose libc holds all of libc_functions.def. */
    if (!object)
        dladdr1(&libc, &unused, (void **)&object, RTLD_DL_LINKMAP);
    while (object && object->l_prev)
        object = object->l_prev;
    return object;
}

const struct link_map *libc_link_map(void)
{
    if (libc.map)
        return libc.map;
    const struct link_map *object = first_object();
    while (object && !is_libc(object))
        object = object->l_next;
    if (!object || !(libc.hashes = dynamic_table(object, DT_GNU_HASH)))
        os_die("cannot find the symbols of " LIBC_SO);
    libc.symbols = dynamic_table(object, DT_SYMTAB);
    libc.versions = dynamic_table(object, DT_VERSYM);
    libc.names = dynamic_table(object, DT_STRTAB);
    return libc.map = object;
}

/* Walks the name's chain in the GNU hash table. */
void libc_visit_versions(const char *name, void (*visit)(ElfW(Sym) * symbol, void *context), void *context)
{
    libc_link_map();
    uint32_t hash = 5381, bucket_count = libc.hashes[0], first_hashed = libc.hashes[1];
    for (const char *at = name; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    const uint32_t *buckets = libc.hashes + 4 + libc.hashes[2] * (sizeof(ElfW(Addr)) / sizeof(uint32_t));
    const uint32_t *chain = buckets + bucket_count - first_hashed;
    for (uint32_t index = buckets[hash % bucket_count]; index; index = chain[index] & 1 ? 0 : index + 1)
        if ((chain[index] | 1) == (hash | 1) && strcmp(libc.names + libc.symbols[index].st_name, name) == 0)
            visit(&libc.symbols[index], context);
}

static void keep_if_default(ElfW(Sym) * symbol, void *found)
{
    if (!libc.versions || !(libc.versions[symbol - libc.symbols] & OLD_VERSION))
        *(ElfW(Sym) **)found = symbol;
}

void *libc_function(const char *name)
{
    ElfW(Sym) *symbol = NULL;
    libc_visit_versions(name, keep_if_default, &symbol);
    if (!symbol)
        os_die(LIBC_SO " has no function %s", name);
    void *address = (void *)(libc.map->l_addr + symbol->st_value);
    /* Such a symbol names a function that picks the best code for this processor. */
    return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC ? ((void *(*)(void))address)() : address;
}
