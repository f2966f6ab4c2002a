#include "shim/target/elf_file.h"

#include "os/sys.h"

#include <string.h>

/* More than any dynamic linker has. */
#define MOST_DYNAMIC_ENTRIES 64
/* Enough for the words that are searched for, and their version. */
#define OVERLAP_BYTES 64

bool elf_file_begin(struct elf_file *file, int descriptor)
{
    file->descriptor = descriptor;
    memset(file->start, 0, sizeof file->start);
    long size = os_syscall(SYS_pread64, descriptor, file->start, sizeof file->start, 0);
    file->start_bytes = size < 0 ? 0 : (size_t)size;
    return size >= 0;
}

bool elf_file_is_elf(const struct elf_file *file)
{
    return memcmp(file->header.e_ident, ELFMAG, SELFMAG) == 0;
}

bool elf_file_read(const struct elf_file *file, uint64_t offset, void *out, size_t size)
{
    if (offset > file->start_bytes || size > file->start_bytes - offset)
        return os_syscall(SYS_pread64, file->descriptor, out, size, offset) == (long)size;
    memcpy(out, file->start + offset, size);
    return true;
}

bool elf_file_segment(const struct elf_file *file, uint32_t type, Elf64_Phdr *segment)
{
    *segment = (Elf64_Phdr){0};
    for (size_t i = 0; i < file->header.e_phnum; i++) {
        if (!elf_file_read(file, file->header.e_phoff + i * sizeof *segment, segment, sizeof *segment))
            return false;
        if (segment->p_type == type)
            return true;
    }
    return false;
}

bool elf_file_names_section(const struct elf_file *file, const char *name)
{
    Elf64_Shdr section = {0};
    char names[PAGE_BYTES] = "";
    if (!elf_file_read(file, file->header.e_shoff + file->header.e_shstrndx * sizeof section, &section, sizeof section))
        return false;
    size_t size = size_min(section.sh_size, sizeof names), length = strlen(name) + 1;
    if (!elf_file_read(file, section.sh_offset, names, size))
        return false;
    for (size_t at = 0; at + length <= size; at++)
        if (names[at] == *name && memcmp(names + at, name, length) == 0)
            return true;
    return false;
}

bool elf_file_is_shared_object(const struct elf_file *file)
{
    Elf64_Phdr segment;
    Elf64_Dyn entries[MOST_DYNAMIC_ENTRIES] = {0};
    if (file->header.e_type != ET_DYN || !elf_file_segment(file, PT_DYNAMIC, &segment) ||
        !elf_file_read(file, segment.p_offset, entries, size_min(segment.p_filesz, sizeof entries)))
        return false;
    for (const Elf64_Dyn *entry = entries; entry < entries + COUNT_OF(entries); entry++)
        if (entry->d_tag == DT_DEBUG || (entry->d_tag == DT_FLAGS_1 && (entry->d_un.d_val & DF_1_PIE)))
            return false;
    return true;
}

static int take_digits(const char **text)
{
    int value = 0;
    for (int count = 0; count < 3 && **text >= '0' && **text <= '9'; count++)
        value = value * 10 + (*(*text)++ - '0');
    return value;
}

static int version_at(const char *text)
{
    int major = take_digits(&text);
    return *text++ == '.' ? ELF_VERSION(major, take_digits(&text)) : 0;
}

int elf_file_version_after(const struct elf_file *file, uint64_t size, const char *words)
{
    char bytes[2 * PAGE_BYTES + OVERLAP_BYTES] = "";
    size_t step = sizeof bytes - OVERLAP_BYTES, length = strlen(words);
    int highest = -1;
    for (uint64_t offset = 0; offset < size; offset += step) {
        long got = os_syscall(SYS_pread64, file->descriptor, bytes, sizeof bytes, offset);
        if (got <= 0)
            break;
        memset(bytes + got, 0, sizeof bytes - (size_t)got);
        for (const char *at = bytes; at < bytes + step; at++) {
            int version = *at == *words && memcmp(at, words, length) == 0 ? version_at(at + length) : -1;
            highest = version > highest ? version : highest;
        }
    }
    return highest;
}
