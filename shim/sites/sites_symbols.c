#include "shim/sites/sites_symbols.h"

#include "os/message.h"
#include "os/proc.h"
#include "os/sys.h"

#include <elf.h>
#include <fcntl.h>
#include <string.h>

#define SYMBOLS_A_READ 256

struct places {
    struct code_place *first, *end;
};

static bool read_at(long file, void *out, size_t size, uint64_t offset)
{
    return os_syscall(SYS_pread64, file, out, size, offset) == (long)size;
}

/* Turns offsets in the file into the addresses that it was linked for. The places lie in one segment. */
static void apply_segment(long file, const Elf64_Ehdr *header, struct places places)
{
    Elf64_Phdr segment = {0};
    for (size_t i = 0; i < header->e_phnum; i++) {
        if (!read_at(file, &segment, sizeof segment, header->e_phoff + i * sizeof segment))
            return;
        if (segment.p_type == PT_LOAD && places.first->offset - segment.p_offset < segment.p_filesz) {
            for (struct code_place *place = places.first; place < places.end; place++)
                place->offset += segment.p_vaddr - segment.p_offset;
            return;
        }
    }
}

static struct code_place *first_from(struct places places, uint64_t offset)
{
    while (places.first < places.end) {
        struct code_place *middle = places.first + (places.end - places.first) / 2;
        if (middle->offset < offset)
            places.first = middle + 1;
        else
            places.end = middle;
    }
    return places.first;
}

static void apply_symbols(long file, const Elf64_Shdr *table, const Elf64_Shdr *names, struct places places)
{
    Elf64_Sym symbols[SYMBOLS_A_READ] = {0};
    for (uint64_t done = 0; done < table->sh_size; done += sizeof symbols) {
        size_t bytes = size_min(sizeof symbols, table->sh_size - done);
        if (!read_at(file, symbols, bytes, table->sh_offset + done))
            return;
        for (const Elf64_Sym *symbol = symbols; symbol < symbols + bytes / sizeof *symbol; symbol++) {
            if (ELF64_ST_TYPE(symbol->st_info) != STT_FUNC)
                continue;
            struct code_place *place = first_from(places, symbol->st_value);
            for (; place < places.end && place->offset - symbol->st_value < symbol->st_size; place++)
                if (!place->symbol[0])
                    os_syscall(SYS_pread64, file, place->symbol, sizeof place->symbol - 1,
                               names->sh_offset + symbol->st_name);
        }
    }
}

static void read_module(long file, struct places places)
{
    Elf64_Ehdr header = {0};
    Elf64_Shdr table = {0}, names = {0};
    if (!read_at(file, &header, sizeof header, 0) || memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return;
    apply_segment(file, &header, places);
    for (size_t i = 0; i < header.e_shnum && read_at(file, &table, sizeof table, header.e_shoff + i * sizeof table);
         i++)
        if ((table.sh_type == SHT_SYMTAB || table.sh_type == SHT_DYNSYM) &&
            read_at(file, &names, sizeof names, header.e_shoff + table.sh_link * sizeof names))
            apply_symbols(file, &table, &names, places);
}

/* Moves past the number and the character after it. */
static uint64_t take_hexadecimal(const char **text)
{
    uint64_t value = 0;
    for (; **text && strchr("0123456789abcdef", **text); ++*text)
        value = value * 16 + (uint64_t)(**text <= '9' ? **text - '0' : **text - 'a' + 10);
    *text += **text != '\0';
    return value;
}

/* A line is "start-end permissions offset device inode path". */
static bool visit_mapping(char *line, void *context)
{
    struct places *rest = context;
    const char *at = line, *path = strchr(line, '/');
    uint64_t start = take_hexadecimal(&at), end = take_hexadecimal(&at);
    if (!path || !(at = strchr(at, ' ')))
        return true;
    at++;
    uint64_t offset = take_hexadecimal(&at);
    while (rest->first < rest->end && rest->first->address < start)
        rest->first++;
    struct places inside = {rest->first, rest->first};
    for (; inside.end < rest->end && inside.end->address < end; inside.end++) {
        inside.end->offset = inside.end->address - start + offset;
        os_format(inside.end->module, sizeof inside.end->module, "%s", path);
    }
    long file =
        inside.first < inside.end ? os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;
    if (file >= 0) {
        read_module(file, inside);
        os_syscall(SYS_close, file);
    }
    return rest->first < rest->end;
}

void sites_name_places(struct code_place *places, size_t count)
{
    os_read_lines("/proc/thread-self/maps", visit_mapping, &(struct places){places, places + count});
}
