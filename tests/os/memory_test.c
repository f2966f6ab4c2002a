#include "os/memory.h"
#include "os/sys.h"

#include <criterion/criterion.h>
#include <sys/mman.h>

static size_t resident_pages(void *memory, size_t size)
{
    unsigned char pages[2048];
    size_t count = 0;
    cr_assert(size <= sizeof pages * PAGE_BYTES && mincore(memory, size, pages) == 0);
    for (size_t i = 0; i < size / PAGE_BYTES; i++)
        count += pages[i] & 1;
    return count;
}

Test(memory, only_what_is_touched_is_resident_until_it_is_discarded)
{
    char *memory = os_map(8 * MIB);
    memory[4 * MIB] = 1;
    cr_assert_eq(resident_pages(memory, 8 * MIB), 1);
    os_discard(memory, 8 * MIB);
    cr_assert_eq(resident_pages(memory, 8 * MIB), 0);
    cr_assert_eq(memory[4 * MIB], 0);
    os_unmap(memory, 8 * MIB);
    cr_assert(msync(memory, PAGE_BYTES, MS_ASYNC) < 0 && errno == ENOMEM);
}

Test(memory, growth_keeps_the_bytes_and_adds_zeros)
{
    char *memory = os_grow(NULL, 0, 100);
    memory[99] = 7;
    for (size_t size = 100; size < MIB; size *= 3) {
        memory = os_grow(memory, size, 3 * size);
        cr_assert(memory && memory[99] == 7 && memory[size - 1] == 7 && memory[3 * size - 1] == 0);
        memory[3 * size - 1] = 7;
    }
}

Test(memory, a_refusal_leaves_the_old_mapping_and_errno)
{
    char *memory = os_map(1);
    *memory = 7;
    errno = EDOM;
    bool refused = !os_map((size_t)1 << 60) && !os_grow(memory, 1, (size_t)1 << 60) && errno == EDOM;
    cr_assert(refused && *memory == 7);
}

Test(memory, takes_no_hole_that_the_program_has_just_made)
{
    char *hole = mmap(NULL, GIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    cr_assert(hole != MAP_FAILED && munmap(hole, GIB) == 0);
    cr_assert_geq((uintptr_t)os_map(GIB / 2) - (uintptr_t)hole, GIB);
}
