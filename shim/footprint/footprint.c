/* Reads footprint_table_x86_64.def. The table holds no pointer, so it needs no relocation and all processes share it.
 */
#include "shim/footprint/footprint.h"

#include "os/machine.h"
#include "shim/footprint/footprint_walk.h"

#include <asm/ldt.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/aio_abi.h>
#include <linux/capability.h>
#include <linux/io_uring.h>
#include <linux/kcmp.h>
#include <mqueue.h>
#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/msg.h>
#include <sys/resource.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <sys/times.h>
#include <sys/timex.h>
#include <sys/utsname.h>
#include <time.h>

/* Stand-ins, of the right size, for the kernel's types that libc lacks or lays out differently. */
typedef uint64_t kernel_sigset;
typedef uint64_t kernel_sigaction[4];
typedef uint64_t kernel_ustat[4];
typedef char largest_file_handle[sizeof(struct file_handle) + MAX_HANDLE_SZ];
typedef char quota_argument[PATH_MAX]; /* a path, or one of many smaller structures */

enum kind {
    KIND_VALUE,
    KIND_DESCRIPTOR,
    KIND_FIXED,      /* `size` bytes */
    KIND_ARRAY,      /* as many elements of `size` bytes as argument `from` says */
    KIND_BITS,       /* as many bits as argument `from` says, in whole words */
    KIND_VECTOR,     /* as many struct iovec as argument `from` says, and their buffers */
    KIND_MESSAGE,    /* a System V message: its type, then as many bytes as argument `from` says */
    KIND_LENGTH_AT,  /* as many bytes as the 32 bits that argument `from` points to say, and at least `size` */
    KIND_SELF_SIZED, /* as many bytes as its own 32 bits at offset `from` say, and at least `size` */
    KIND_PATH,       /* a string of which the kernel reads PATH_MAX bytes at most */
    KIND_TEXT,       /* a string of any length */
    KIND_STRINGS,    /* argv or envp */
    KIND_MASK_PAIR,  /* a pointer to a signal mask, and the mask's size */
};

/* The type that the kernel gives a count. It ignores the upper half of the register for the narrow ones. */
enum width {
    WIDTH_LONG,
    WIDTH_INT,
    WIDTH_UINT,
};

struct argument {
    uint8_t kind;
    bool written;
    uint8_t from;
    uint8_t width;
    uint16_t size;
};

struct row {
    char name[28];
    struct argument arguments[6];
};

/* IN is only read. OUT is written, and may be read as well. */
// clang-format off
#define VALUE                          {.kind = KIND_VALUE}
#define UNIMPLEMENTED                  VALUE
#define FD                             {.kind = KIND_DESCRIPTOR}
#define PATH                           {.kind = KIND_PATH}
#define TEXT                           {.kind = KIND_TEXT}
#define STRINGS                        {.kind = KIND_STRINGS}
#define MASK_PAIR                      {.kind = KIND_MASK_PAIR}
#define IN(type)                       {KIND_FIXED, READ, 0, 0, sizeof(type)}
#define OUT(type)                      {KIND_FIXED, WRITTEN, 0, 0, sizeof(type)}
#define IN_ARRAY(type, width, count)   {KIND_ARRAY, READ, count, WIDTH_##width, sizeof(type)}
#define OUT_ARRAY(type, width, count)  {KIND_ARRAY, WRITTEN, count, WIDTH_##width, sizeof(type)}
#define IN_BYTES(count)                IN_ARRAY(char, LONG, count)
#define OUT_BYTES(count)               OUT_ARRAY(char, LONG, count)
#define IN_BITS(width, count)          {KIND_BITS, READ, count, WIDTH_##width, 0}
#define OUT_BITS(width, count)         {KIND_BITS, WRITTEN, count, WIDTH_##width, 0}
#define IN_VECTOR(count)               {KIND_VECTOR, READ, count, WIDTH_UINT, 0}
#define OUT_VECTOR(count)              {KIND_VECTOR, WRITTEN, count, WIDTH_UINT, 0}
#define IN_MESSAGE(count)              {KIND_MESSAGE, READ, count, WIDTH_LONG, 0}
#define OUT_MESSAGE(count)             {KIND_MESSAGE, WRITTEN, count, WIDTH_LONG, 0}
#define OUT_LENGTH_AT(pointer)         {KIND_LENGTH_AT, WRITTEN, pointer, 0, 0}
#define OUT_LSM_CONTEXT(pointer)       {KIND_LENGTH_AT, WRITTEN, pointer, 0, 32} /* the header is read regardless */
#define IN_SELF_SIZED(offset, least)   {KIND_SELF_SIZED, READ, offset, 0, least}
#define OUT_SELF_SIZED(offset, least)  {KIND_SELF_SIZED, WRITTEN, offset, 0, least}
// clang-format on

static const struct row rows[] = {
#define CALL(number, name, ...) [number] = {#name, {__VA_ARGS__}},
#define WALK(number, name, walker, ...) CALL(number, name, __VA_ARGS__)
#include MACHINE_FOOTPRINT_TABLE
#undef CALL
#undef WALK
};

/* Module parameters have no limit but that of the kernel's allocator. */
#define LONGEST_TEXT (4 * MIB)

static const struct row *row_of(long number)
{
    unsigned index = (unsigned)number; /* all that the kernel looks at */
    return index < COUNT_OF(rows) && rows[index].name[0] ? &rows[index] : NULL;
}

static size_t count_of(const struct argument *argument, const long values[6])
{
    long count = values[argument->from];
    if (argument->width == WIDTH_INT)
        return footprint_int_count(count);
    return argument->width == WIDTH_UINT ? (unsigned)count : (size_t)count;
}

static void visit_mask_pair(struct footprint_visitor *visitor, uintptr_t address)
{
    uintptr_t pair[2];
    if (footprint_fetch(visitor, pair, address, sizeof pair, READ))
        footprint_range(visitor, pair[0], sizeof(kernel_sigset), READ);
}

/* The size of an argument that is one range. */
static size_t size_of(struct footprint_visitor *visitor, const struct argument *argument, uintptr_t address,
                      const long values[6])
{
    switch (argument->kind) {
    case KIND_ARRAY:
        return footprint_product(count_of(argument, values), argument->size);
    case KIND_BITS:
        return footprint_units(count_of(argument, values), 64) * sizeof(uint64_t);
    case KIND_MESSAGE:
        return sizeof(long) + size_min(count_of(argument, values), LONG_MAX);
    case KIND_LENGTH_AT:
        return size_max(argument->size, footprint_peek32(visitor, values[argument->from]));
    case KIND_SELF_SIZED: /* the kernel refuses more than a page */
        return size_max(argument->size, size_min(footprint_peek32(visitor, address + argument->from), PAGE_BYTES));
    default:
        return argument->size;
    }
}

static void visit_argument(struct footprint_visitor *visitor, const struct argument *argument, uintptr_t address,
                           const long values[6])
{
    switch (argument->kind) {
    case KIND_VECTOR:
        footprint_vector(visitor, address, count_of(argument, values), argument->written);
        break;
    case KIND_PATH:
        footprint_string(visitor, address, PATH_MAX);
        break;
    case KIND_TEXT:
        footprint_string(visitor, address, LONGEST_TEXT);
        break;
    case KIND_STRINGS:
        footprint_strings(visitor, address);
        break;
    case KIND_MASK_PAIR:
        visit_mask_pair(visitor, address);
        break;
    default:
        footprint_range(visitor, address, size_of(visitor, argument, address, values), argument->written);
    }
}

enum footprint_certainty footprint_visit(long number, const long arguments[6], struct footprint_visitor *visitor)
{
    const struct row *row = row_of(number);
    if (!row)
        return footprint_unknown(visitor, arguments);

    for (size_t i = 0; i < COUNT_OF(row->arguments); i++)
        if (row->arguments[i].kind > KIND_DESCRIPTOR && arguments[i])
            visit_argument(visitor, &row->arguments[i], arguments[i], arguments);

    switch ((unsigned)number) {
#define CALL(...)
#define WALK(number, name, walker, ...) \
    case number:                        \
        return footprint_##walker(visitor, arguments);
#include MACHINE_FOOTPRINT_TABLE // NOLINT(bugprone-branch-clone): calls share walkers
    default:
        return FOOTPRINT_EXACT;
    }
}

const char *footprint_name(long number)
{
    const struct row *row = row_of(number);
    return row ? row->name : NULL;
}

unsigned footprint_descriptor_arguments(long number)
{
    const struct row *row = row_of(number);
    unsigned mask = 0;
    for (size_t i = 0; row && i < COUNT_OF(row->arguments); i++)
        mask |= (unsigned)(row->arguments[i].kind == KIND_DESCRIPTOR) << i;
    return mask;
}
