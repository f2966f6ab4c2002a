#include "shim/target/image.h"

#include "os/sys.h"
#include "shim/target/elf_file.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

/* The usual vm.mmap_min_addr. */
#define LOWEST_ADDRESS (64 * KIB)
#define LARGEST_IMAGE (1024 * GIB)
#define LARGEST_ALIGNMENT GIB

static bool header_is_plain(const Elf64_Ehdr *header)
{
    return header->e_ident[EI_CLASS] == ELFCLASS64 && header->e_machine == MACHINE_ELF &&
           (header->e_type == ET_EXEC || header->e_type == ET_DYN) && header->e_phentsize == sizeof(Elf64_Phdr) &&
           header->e_phnum && header->e_phnum <= MOST_SEGMENTS;
}

/* Kernels differ on a read-only segment that ends in zeros, so that is left to them. */
static bool load_is_plain(const Elf64_Phdr *segment, uint64_t file_bytes)
{
    bool is_in_file =
        !segment->p_filesz || (segment->p_offset <= file_bytes && segment->p_filesz <= file_bytes - segment->p_offset &&
                               (segment->p_vaddr - segment->p_offset) % PAGE_BYTES == 0);
    return is_in_file && segment->p_filesz <= segment->p_memsz && segment->p_memsz <= LARGEST_IMAGE &&
           segment->p_vaddr < MACHINE_OWN_AREA - LARGEST_IMAGE && segment->p_align <= LARGEST_ALIGNMENT &&
           (segment->p_filesz == segment->p_memsz || (segment->p_flags & PF_W));
}

static bool read_loads(struct image *image, uint64_t file_bytes)
{
    const Elf64_Ehdr *header = &image->header;
    bool has_entry = false;
    image->start = UINT64_MAX;
    image->end = image->segments_address = 0;
    image->alignment = PAGE_BYTES;
    FOR_EACH_LOAD(segment, image)
    {
        if (!load_is_plain(segment, file_bytes) || segment->p_vaddr < image->end)
            return false;
        image->start = size_min(image->start, page_floor(segment->p_vaddr));
        image->end = segment->p_vaddr + segment->p_memsz;
        if (!(segment->p_align & (segment->p_align - 1)))
            image->alignment = size_max(image->alignment, segment->p_align);
        if (header->e_phoff >= segment->p_offset && header->e_phoff - segment->p_offset < segment->p_filesz)
            image->segments_address = segment->p_vaddr + header->e_phoff - segment->p_offset;
        has_entry |= (segment->p_flags & PF_X) && header->e_entry - segment->p_vaddr < segment->p_filesz;
    }
    image->end = page_ceil(image->end);
    return has_entry && image->end - image->start <= LARGEST_IMAGE &&
           (header->e_type == ET_DYN || image->start >= LOWEST_ADDRESS);
}

static bool read_interpreter(struct image *image, const struct elf_file *file, const Elf64_Phdr *segment)
{
    size_t size = segment->p_filesz;
    return !image->interpreter[0] && size >= 2 && size <= sizeof image->interpreter &&
           elf_file_read(file, segment->p_offset, image->interpreter, size) && image->interpreter[0] &&
           !image->interpreter[size - 1];
}

bool image_read(struct image *image, int descriptor)
{
    struct elf_file file;
    struct stat status = {0};
    if (os_syscall(SYS_fstat, descriptor, &status) < 0 || !S_ISREG(status.st_mode) ||
        !elf_file_begin(&file, descriptor) || !elf_file_is_elf(&file) || !header_is_plain(&file.header) ||
        !elf_file_read(&file, file.header.e_phoff, image->segments, file.header.e_phnum * sizeof(Elf64_Phdr)))
        return false;
    image->header = file.header;
    image->interpreter[0] = '\0';
    image->has_executable_stack = false;
    for (const Elf64_Phdr *segment = image->segments; segment < image->segments + image->header.e_phnum; segment++) {
        if (segment->p_type == PT_INTERP && !read_interpreter(image, &file, segment))
            return false;
        if (segment->p_type == PT_GNU_STACK)
            image->has_executable_stack = segment->p_flags & PF_X;
    }
    return read_loads(image, (uint64_t)status.st_size);
}

static void unmap(uintptr_t start, uintptr_t end)
{
    if (start < end)
        os_syscall(SYS_munmap, start, end - start);
}

/* Returns the start of address space for all of it. A hint, unlike MAP_FIXED, never replaces what is there. */
static long reserve(const struct image *image, uintptr_t hint)
{
    bool is_fixed = image->header.e_type == ET_EXEC;
    size_t bytes = image->end - image->start, slack = is_fixed ? 0 : image->alignment - PAGE_BYTES;
    long area = os_syscall(SYS_mmap, is_fixed ? image->start : hint, bytes + slack, PROT_NONE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    if (os_failed(area))
        return area;
    uintptr_t first = (uintptr_t)area, start = first + (is_fixed ? 0 : (image->start - first) % image->alignment);
    if (is_fixed && first != image->start) {
        unmap(first, first + bytes);
        return -EEXIST;
    }
    unmap(first, start);
    unmap(start + bytes, first + bytes + slack);
    return (long)start;
}

static long map_segment(const Elf64_Phdr *segment, int descriptor, uintptr_t bias)
{
    uintptr_t start = bias + segment->p_vaddr, file_end = start + segment->p_filesz, end = start + segment->p_memsz;
    uintptr_t zeros = segment->p_filesz ? page_ceil(file_end) : page_floor(start);
    int prot = (segment->p_flags & PF_R ? PROT_READ : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
               (segment->p_flags & PF_X ? PROT_EXEC : 0);
    if (segment->p_filesz) {
        long mapped = os_syscall(SYS_mmap, page_floor(start), zeros - page_floor(start), prot, MAP_PRIVATE | MAP_FIXED,
                                 descriptor, page_floor(segment->p_offset));
        if (os_failed(mapped))
            return mapped;
        if (end > file_end)
            memset((void *)file_end, 0, zeros - file_end);
    }
    if (end == file_end || page_ceil(end) <= zeros)
        return 0;
    return os_syscall(SYS_mmap, zeros, page_ceil(end) - zeros, prot, MAP_PRIVATE | MAP_FIXED | MAP_ANONYMOUS, -1);
}

long image_map(const struct image *image, int descriptor, uintptr_t hint)
{
    long start = reserve(image, hint);
    if (os_failed(start))
        return start;
    uintptr_t bias = (uintptr_t)start - image->start, done = (uintptr_t)start;
    FOR_EACH_LOAD(segment, image)
    {
        if (!segment->p_memsz)
            continue;
        unmap(done, page_floor(bias + segment->p_vaddr));
        long result = map_segment(segment, descriptor, bias);
        if (os_failed(result)) {
            unmap((uintptr_t)start, bias + image->end);
            return result;
        }
        done = page_ceil(bias + segment->p_vaddr + segment->p_memsz);
    }
    unmap(done, bias + image->end);
    return (long)bias;
}
