/* Any file gets a verdict as a program and as a place for a dump, and no descriptor stays open. An odd first byte puts
 * the rest behind the start of an x86-64 ELF header. */
#include "shim/settings/settings_stats.h"
#include "shim/target/elf_file.h"
#include "shim/target/program.h"

#include <assert.h>
#include <elf.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void make_elf(int file)
{
    Elf64_Ehdr header = {.e_ident = ELFMAG "\2", .e_type = ET_DYN, .e_machine = EM_X86_64, .e_phnum = 8};
    header.e_phoff = sizeof header;
    Elf64_Phdr load = {.p_type = PT_LOAD};
    assert(write(file, &header, sizeof header) > 0 && write(file, &load, sizeof load) > 0);
}

static int lowest_free_descriptor(int open)
{
    int number = dup(open);
    close(number);
    return number;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!size)
        return 0;
    int file = memfd_create("program", 0), next = lowest_free_descriptor(file);
    if (data[0] % 2)
        make_elf(file);
    assert(write(file, data + 1, size - 1) == (ssize_t)size - 1);
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);

    struct program program;
    program_inspect(&program, &(struct program_host){.library = path}, (struct exec_path){file, "", AT_EMPTY_PATH});
    assert(program.kind <= PROGRAM_OUR_LOADER && strlen(program.culprit) < sizeof program.culprit);
    assert(program.script_count <= MOST_SCRIPTS + 1);
    struct elf_file elf;
    assert(elf_file_begin(&elf, file));
    assert(!elf_file_names_section(&elf, "__rseq_cs") || memmem(data, size, "rseq_cs", sizeof "rseq_cs"));
    enum stats_place place = settings_stats_place(path);
    assert(place == STATS_PLACE_TAKEN || program.kind == PROGRAM_OTHER_FORMAT);
    assert(lowest_free_descriptor(file) == next);
    close(file);
    return 0;
}
