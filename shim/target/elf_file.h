/* Reads what is needed of an open 64-bit ELF file, whatever it holds. Safe in a signal handler. */
#pragma once

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>

struct elf_file {
    int descriptor;
    size_t start_bytes;
    union {
        Elf64_Ehdr header;
        char start[1024]; /* zeros past the end of the file. It usually holds all that is asked for */
    };
};

/* Reads the start of the file, which need not be ELF. */
bool elf_file_begin(struct elf_file *file, int descriptor);
bool elf_file_is_elf(const struct elf_file *file);
/* Reads exactly `size` bytes. */
bool elf_file_read(const struct elf_file *file, uint64_t offset, void *out, size_t size);
/* Finds the first segment of a type. */
bool elf_file_segment(const struct elf_file *file, uint32_t type, Elf64_Phdr *segment);
/* Looks among the first few thousand bytes of the sections' names. */
bool elf_file_names_section(const struct elf_file *file, const char *name);
/* Tells a shared object, such as a dynamic linker, from a position-independent executable. */
bool elf_file_is_shared_object(const struct elf_file *file);

#define ELF_VERSION(major, minor) (1000 * (major) + (minor))

/* The highest ELF_VERSION that follows `words` in the file's first `size` bytes. 0 if none does, and -1 if the words
 * themselves are not there. */
int elf_file_version_after(const struct elf_file *file, uint64_t size, const char *words);
