/* Any file that the loader accepts maps within its own bounds, with the file's bytes and zeros where they belong. The
 * input is laid over a small valid program, so that most runs get past the first checks. */
#include "os/sys.h"
#include "shim/target/image.h"

#include <assert.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define FILE_BYTES (3 * PAGE_BYTES)
/* Mapping more would only test the kernel. */
#define MOST_MAPPED (64 * MIB)

static union {
    struct {
        Elf64_Ehdr header;
        Elf64_Phdr segments[4];
    };
    unsigned char bytes[FILE_BYTES];
} file;

static void make_file(const uint8_t *changes, size_t size)
{
    memset(&file, 'x', sizeof file);
    file.header = (Elf64_Ehdr){.e_ident = ELFMAG "\2",
                               .e_type = ET_DYN,
                               .e_machine = MACHINE_ELF,
                               .e_entry = 0x400,
                               .e_phoff = sizeof file.header,
                               .e_phentsize = sizeof(Elf64_Phdr),
                               .e_phnum = 4};
    file.segments[0] = (Elf64_Phdr){PT_INTERP, PF_R, 0x300, 0x300, 0, 8, 8, 1};
    file.segments[1] = (Elf64_Phdr){PT_LOAD, PF_R | PF_X, 0, 0, 0, 0x1100, 0x1100, PAGE_BYTES};
    file.segments[2] = (Elf64_Phdr){PT_LOAD, PF_R | PF_W, 0x2100, 0x5100, 0, 0x200, 0x3000, PAGE_BYTES};
    file.segments[3] = (Elf64_Phdr){PT_GNU_STACK, PF_R | PF_W, 0, 0, 0, 0, 0, 0};
    file.bytes[0x307] = '\0';
    for (size_t i = 0; i < size && i < sizeof file; i++)
        file.bytes[i] ^= changes[i];
}

/* A later segment may take over the last page of an earlier one, so that page is not looked at. */
static void check_contents(const struct image *image, uintptr_t bias)
{
    FOR_EACH_LOAD(segment, image)
    {
        const unsigned char *memory = (const unsigned char *)(bias + segment->p_vaddr);
        uint64_t end = segment->p_vaddr + segment->p_memsz;
        size_t sure = size_min(size_minus(page_floor(end), segment->p_vaddr), 2 * FILE_BYTES);
        assert(segment->p_vaddr >= image->start && end <= image->end);
        for (size_t at = 0; (segment->p_flags & PF_R) && at < sure; at += 61)
            assert(memory[at] == (at < segment->p_filesz ? file.bytes[segment->p_offset + at] : 0));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct image image;
    int descriptor = memfd_create("program", 0);
    make_file(data, size);
    assert(write(descriptor, &file, sizeof file) == sizeof file);
    bool accepted = image_read(&image, descriptor);
    assert(accepted || size);
    assert(!accepted || (image.start < image.end && memchr(image.interpreter, '\0', sizeof image.interpreter)));
    long bias = accepted && image.end - image.start <= MOST_MAPPED ? image_map(&image, descriptor, 0) : -ENOEXEC;
    if (!os_failed(bias)) {
        assert(image.header.e_type == ET_DYN ? (uintptr_t)bias % image.alignment == 0 : bias == 0);
        check_contents(&image, (uintptr_t)bias);
        FOR_EACH_LOAD(segment, &image)
        if (segment->p_memsz)
            munmap((void *)page_floor(bias + segment->p_vaddr), segment->p_vaddr % PAGE_BYTES + segment->p_memsz);
    }
    close(descriptor);
    return 0;
}
