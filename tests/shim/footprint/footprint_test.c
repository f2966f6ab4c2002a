/* The table and its walkers, against a visitor that records what it is told. */
#include "os/sys.h"
#include "shim/footprint/footprint.h"
#include "tests/random.h"

#include <criterion/criterion.h>
#include <limits.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/futex.h>
#include <scsi/sg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>

#define LAST_SYSCALL 469
#define BAD ((uintptr_t)0x7000)

/* All that can be peeked. The first page stands for a stack: readable, but not managed. */
static _Alignas(4096) char memory[MIB];
static char *const stack = memory;
static char *const heap = memory + PAGE_BYTES;
static char *const memory_end = memory + sizeof memory;

static struct {
    struct {
        uintptr_t address;
        size_t size;
        bool written;
    } ranges[4096];
    size_t count, peeks;
} seen;

static void record_range(struct footprint_visitor *self, uintptr_t address, size_t size, bool written)
{
    (void)self;
    if (!address || !size)
        cr_assert_fail("a null or empty range was reported");
    size_t i = size_min(seen.count++, COUNT_OF(seen.ranges) - 1);
    seen.ranges[i].address = address;
    seen.ranges[i].size = size;
    seen.ranges[i].written = written;
}

static bool peek(struct footprint_visitor *self, void *out, uintptr_t address, size_t size)
{
    (void)self;
    seen.peeks++;
    size_t offset = address - (uintptr_t)memory;
    if (offset > sizeof memory || size > sizeof memory - offset)
        return false;
    memcpy(out, memory + offset, size);
    return true;
}

static bool manages(struct footprint_visitor *self, uintptr_t address)
{
    (void)self;
    return address >= (uintptr_t)heap && address < (uintptr_t)memory_end;
}

static enum footprint_certainty visit(long number, const long arguments[6])
{
    seen.count = seen.peeks = 0;
    return footprint_visit(number, arguments, &(struct footprint_visitor){record_range, peek, manages});
}

#define VISIT(...) VISIT_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define VISIT_PADDED(number, a, b, c, d, e, f, ...) \
    visit(number, (long[6]){(long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f)})

/* The size of the largest range at this address, among those of this direction. */
static size_t largest(const void *address, bool written)
{
    size_t size = 0;
    for (size_t i = 0; i < size_min(seen.count, COUNT_OF(seen.ranges)); i++)
        if (seen.ranges[i].address == (uintptr_t)address && seen.ranges[i].written == written)
            size = size_max(size, seen.ranges[i].size);
    return size;
}

#define READ_AT(address) largest(address, false)
#define WRITTEN_AT(address) largest(address, true)

Test(footprint, every_call_in_the_kernel_headers_has_its_row)
{
    FILE *header = fopen("/usr/include/x86_64-linux-gnu/asm/unistd_64.h", "r");
    if (!header)
        header = fopen("/usr/include/asm/unistd_64.h", "r");
    cr_assert(header, "asm/unistd_64.h is not installed");
    int checked = 0;
    for (char line[200], name[100], digits[20]; fgets(line, sizeof line, header);) {
        if (sscanf(line, "#define __NR_%99s %19[0-9]", name, digits) != 2)
            continue;
        const char *row = footprint_name(strtol(digits, NULL, 10));
        cr_expect(row && !strcmp(row, name), "footprint_table_x86_64.def has no row %s for %s", digits, name);
        checked++;
    }
    fclose(header);
    cr_assert_gt(checked, 300);
}

Test(footprint, has_rows_for_exactly_the_assigned_numbers)
{
    for (long number = -5; number < 1000; number++) {
        bool assigned = (number >= 0 && number <= 336) || (number >= 424 && number <= LAST_SYSCALL);
        cr_assert_eq(footprint_name(number) != NULL, assigned, "%ld", number);
    }
}

Test(footprint, marks_descriptors)
{
    cr_assert_eq(footprint_descriptor_arguments(SYS_read), 1);
    cr_assert_eq(footprint_descriptor_arguments(SYS_dup3), 1 | 2);
    cr_assert_eq(footprint_descriptor_arguments(SYS_epoll_ctl), 1 | 4);
    cr_assert_eq(footprint_descriptor_arguments(SYS_mmap), 16);
    cr_assert_eq(footprint_descriptor_arguments(SYS_open), 0);
    cr_assert_eq(footprint_descriptor_arguments(-1), 0);
}

Test(footprint, common_calls_never_peek)
{
    const long calls[] = {SYS_read,       SYS_write, SYS_pread64, SYS_pwrite64, SYS_futex,  SYS_epoll_wait,
                          SYS_recvfrom,   SYS_poll,  SYS_ppoll,   SYS_select,   SYS_sendto, SYS_accept4,
                          SYS_getdents64, SYS_fstat, SYS_fcntl,   SYS_wait4};
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        long second = calls[i] == SYS_futex || calls[i] == SYS_fcntl ? 0 : (long)heap;
        cr_assert_eq(VISIT(calls[i], heap, second, heap, heap, heap, heap), FOOTPRINT_EXACT);
        cr_assert_eq(seen.peeks, 0, "%s", footprint_name(calls[i]));
    }
}

Test(footprint, address_ranges_of_mappings_are_not_accesses)
{
    const long calls[] = {SYS_mmap, SYS_munmap, SYS_mprotect, SYS_mremap, SYS_madvise, SYS_mlock, SYS_msync};
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        VISIT(calls[i], heap, PAGE_BYTES);
        cr_assert_eq(seen.count, 0);
    }
    VISIT(SYS_mincore, heap, 2 * PAGE_BYTES + 1, stack);
    cr_assert(seen.count == 1 && WRITTEN_AT(stack) == 3);
}

Test(footprint, counts_have_the_width_that_the_kernel_gives_them)
{
    const long upper_half = 0x1234L << 32;
    VISIT(SYS_epoll_wait, 3, heap, upper_half | 2);
    cr_assert_eq(WRITTEN_AT(heap), 24);
    VISIT(SYS_epoll_wait, 3, heap, -1);
    cr_assert_eq(seen.count, 0);
    VISIT(upper_half | SYS_read, 3, heap, upper_half);
    cr_assert_eq(WRITTEN_AT(heap), (size_t)upper_half);
    VISIT(SYS_select, 65, heap);
    cr_assert_eq(WRITTEN_AT(heap), 16);
}

Test(footprint, huge_counts_do_not_wrap_to_small_sizes)
{
    VISIT(SYS_io_getevents, 0, 0, (1L << 59) + 1, heap);
    cr_assert_eq(WRITTEN_AT(heap), SIZE_MAX);
    VISIT(SYS_msgrcv, 0, heap, -1);
    cr_assert_gt(WRITTEN_AT(heap), GIB);
    VISIT(SYS_set_mempolicy, 0, heap, -1);
    cr_assert_gt(READ_AT(heap), GIB);
}

Test(footprint, strings_end_at_their_nul_wherever_it_falls)
{
    uint64_t seed = 1;
    for (int i = 0; i < 2000; i++) {
        size_t length = random_below(&seed, 5000);
        char *text = memory_end - 1 - length - (i % 2 ? random_below(&seed, 5000) : 0);
        memset(text, 'x', length);
        text[length] = 0;
        VISIT(SYS_chdir, text);
        cr_assert_eq(READ_AT(text), size_min(length + 1, PATH_MAX));
    }
}

Test(footprint, a_string_that_runs_into_bad_memory_is_reported_up_to_it)
{
    memset(memory_end - 300, 'x', 300);
    VISIT(SYS_chdir, memory_end - 300);
    cr_assert_eq(READ_AT(memory_end - 300), 300);
}

Test(footprint, exec_covers_both_lists)
{
    char **arguments = (char **)memory_end - 101;
    for (size_t i = 0; i < 100; i++)
        arguments[i] = memset(heap + 200 * i, 'a', i);
    char **environment = (char **)stack;
    environment[0] = memset(heap + 64 * KIB, 'e', 100000);
    VISIT(SYS_execve, BAD, arguments, environment);
    cr_assert_eq(READ_AT(arguments), 101 * sizeof(char *));
    for (size_t i = 0; i < 100; i++)
        cr_assert_eq(READ_AT(arguments[i]), i + 1);
    cr_assert_eq(READ_AT(environment[0]), 100001);

    arguments[100] = heap; /* no end: the kernel fails before it reads a string */
    VISIT(SYS_execve, BAD, arguments, NULL);
    cr_assert(seen.count == 1 && READ_AT(arguments) == 101 * sizeof(char *));
}

Test(footprint, exec_stops_where_the_kernel_says_too_big)
{
    char **arguments = (char **)(heap + 256 * KIB);
    memset(heap, 'a', 100000);
    for (size_t i = 0; i < 50000; i++)
        arguments[i] = heap;
    VISIT(SYS_execve, BAD, arguments, NULL);
    cr_assert(seen.count > 6 * MIB / 100000 && seen.count < 100);
}

Test(footprint, vectors_of_every_length_are_covered)
{
    for (size_t count = 1; count <= UIO_MAXIOV; count += count < 40 ? 1 : 123) {
        struct iovec *parts = (struct iovec *)memory_end - count;
        for (size_t i = 0; i < count; i++)
            parts[i] = (struct iovec){heap + i, i + 1};
        VISIT(SYS_readv, 3, parts, count);
        cr_assert_eq(seen.count, count + 1);
        cr_assert_eq(READ_AT(parts), count * sizeof *parts);
        cr_assert_eq(WRITTEN_AT(heap + count - 1), count);
    }
}

Test(footprint, bad_vectors_are_not_followed)
{
    VISIT(SYS_writev, 3, heap, UIO_MAXIOV + 1);
    cr_assert_eq(seen.count + seen.peeks, 0);
    VISIT(SYS_writev, 3, BAD, UIO_MAXIOV);
    cr_assert(seen.count == 1 && seen.peeks == 1);
}

Test(footprint, message_batches_end_at_bad_memory)
{
    struct mmsghdr *batch = (struct mmsghdr *)memory_end - 3;
    batch[2].msg_hdr = (struct msghdr){heap, INT_MAX, .msg_control = stack, .msg_controllen = 24};
    VISIT(SYS_recvmmsg, 3, batch, UINT_MAX);
    cr_assert_eq(seen.peeks, 4);
    cr_assert_geq(WRITTEN_AT(batch), 3 * sizeof *batch);
    cr_assert_eq(WRITTEN_AT(heap), sizeof(struct sockaddr_storage));
    cr_assert_eq(WRITTEN_AT(stack), 24);
    VISIT(SYS_sendmmsg, 3, heap, UINT_MAX);
    cr_assert_eq(WRITTEN_AT(heap), UIO_MAXIOV * sizeof *batch);
}

Test(footprint, a_private_wake_touches_nothing)
{
    VISIT(SYS_futex, heap, FUTEX_WAKE_PRIVATE, 1, heap, heap);
    cr_assert_eq(seen.count, 0);
    VISIT(SYS_futex, heap, FUTEX_WAIT_BITSET_PRIVATE | FUTEX_CLOCK_REALTIME, 1, stack, heap + 8);
    cr_assert(seen.count == 2 && READ_AT(heap) == 4 && READ_AT(stack) == 16);
}

Test(footprint, ioctls_follow_their_counts_and_pointers)
{
    *(struct fiemap *)heap = (struct fiemap){.fm_extent_count = 5000};
    cr_assert_eq(VISIT(SYS_ioctl, 3, FS_IOC_FIEMAP, heap), FOOTPRINT_EXACT);
    cr_assert_eq(WRITTEN_AT(heap), sizeof(struct fiemap) + 5000 * sizeof(struct fiemap_extent));

    *(sg_io_hdr_t *)stack = (sg_io_hdr_t){'S', SG_DXFER_FROM_DEV, .dxfer_len = MIB, .dxferp = heap};
    cr_assert_eq(VISIT(SYS_ioctl, 3, SG_IO, stack), FOOTPRINT_EXACT);
    cr_assert_eq(WRITTEN_AT(heap), MIB);
}

Test(footprint, the_unknown_is_guessed_one_level_deep)
{
    char *inner = heap + 256 * KIB;
    char *innermost = heap + 512 * KIB;
    ((char **)stack)[3] = inner;
    *(char **)inner = innermost;
    const long calls[][6] = {
        {LAST_SYSCALL + 1, 7, (long)stack},
        {SYS_ioctl, 3, 0x7777, (long)stack},
        {SYS_ioctl, 3, _IOW('z', 1, char[32]), (long)stack},
        {SYS_fcntl, 3, 9999, (long)stack},
        {SYS_prctl, 9999, (long)stack},
        {SYS_setsockopt, 3, 9999, 1, (long)stack, 32},
        {SYS_keyctl, 9999, (long)stack},
        {SYS_bpf, 9999, (long)stack, 32},
    };
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        const long *call = calls[i];
        cr_assert_eq(VISIT(call[0], call[1], call[2], call[3], call[4], call[5]), FOOTPRINT_GUESSED, "%zu", i);
        cr_assert_geq(WRITTEN_AT(inner), 16 * KIB, "%zu", i);
        cr_assert_eq(WRITTEN_AT(innermost), 0, "%zu", i);
    }
}

Test(footprint, a_guess_takes_the_next_word_for_a_length)
{
    VISIT(LAST_SYSCALL + 1, heap, 3 * MIB, BAD, 3 * MIB);
    cr_assert_eq(WRITTEN_AT(heap), 3 * MIB);
    cr_assert_eq(WRITTEN_AT((void *)BAD), 0);
    *(struct iovec *)stack = (struct iovec){heap, 2 * MIB};
    VISIT(SYS_ioctl, 3, 0x7777, stack);
    cr_assert_eq(WRITTEN_AT(heap), 2 * MIB);
}

static long wild_word(uint64_t *seed)
{
    static const long edges[] = {-1, INT_MAX, INT_MIN, UINT_MAX, LONG_MAX, LONG_MIN, -4096, 0, BAD};
    switch (random_below(seed, 5)) {
    case 0:
        return edges[random_below(seed, COUNT_OF(edges))];
    case 1:
        return (long)random_below(seed, 80);
    case 2:
        return (long)memory_end - (long)random_below(seed, 300);
    case 3:
        return (long)(memory + 8 * random_below(seed, sizeof memory / 8));
    default:
        return (long)random_next(seed);
    }
}

/* The sanitizers watch for overflows. No walk may be much longer than the memory that it is given. */
Test(footprint, wild_arguments_are_survived)
{
    uint64_t seed = 2;
    for (size_t i = 0; i < sizeof memory / sizeof(long); i++)
        ((long *)memory)[i] = wild_word(&seed);
    size_t most_peeks = 0;
    for (int round = 0; round < 200000; round++) {
        long arguments[6];
        for (size_t i = 0; i < 6; i++)
            arguments[i] = wild_word(&seed);
        visit(round % (LAST_SYSCALL + 5), arguments);
        most_peeks = size_max(most_peeks, seen.peeks);
    }
    cr_assert_lt(most_peeks, sizeof memory / 8);
}
