#include "shim/calls/restartable_code.h"

#include "allocator/mappings/mappings.h"
#include "shim/target/elf_file.h"

void restartable_code_check(int descriptor)
{
    struct elf_file file;
    if (elf_file_begin(&file, descriptor) && elf_file_is_elf(&file) && elf_file_names_section(&file, "__rseq_cs"))
        mappings_stop_paging_code();
}
