/* Footprints of calls on files and file systems. */
#include "shim/footprint/footprint_walk.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/aio_abi.h>

/* Missing from libc's headers, or from older ones. */
enum {
    FCNTL_GETOWNER_UIDS = 17,
    FCNTL_DUPFD_QUERY = 1027,
    FCNTL_CREATED_QUERY = 1028,
    FSCONFIG_BINARY = 2,
};

struct xattr_arguments {
    uint64_t value;
    uint32_t size;
    uint32_t flags;
};

enum footprint_certainty footprint_fcntl(struct footprint_visitor *visitor, const long arguments[6])
{
    switch ((unsigned)arguments[1]) {
    case F_DUPFD ... F_SETFL:
    case F_SETOWN ... F_GETSIG:
    case F_SETLEASE ... F_NOTIFY:
    case FCNTL_DUPFD_QUERY:
    case FCNTL_CREATED_QUERY:
    case F_DUPFD_CLOEXEC ... F_GET_SEALS:
        break;
    case F_GETLK:
    case F_OFD_GETLK:
        footprint_range(visitor, arguments[2], sizeof(struct flock), WRITTEN);
        break;
    case F_SETLK:
    case F_SETLKW:
    case F_OFD_SETLK:
    case F_OFD_SETLKW:
        footprint_range(visitor, arguments[2], sizeof(struct flock), READ);
        break;
    case F_GETOWN_EX:
    case FCNTL_GETOWNER_UIDS:
    case F_GET_RW_HINT:
    case F_GET_FILE_RW_HINT:
        footprint_range(visitor, arguments[2], sizeof(uint64_t), WRITTEN);
        break;
    case F_SETOWN_EX:
    case F_SET_RW_HINT:
    case F_SET_FILE_RW_HINT:
        footprint_range(visitor, arguments[2], sizeof(uint64_t), READ);
        break;
    default:
        return footprint_guess(visitor, arguments[2], 0);
    }
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_fsconfig(struct footprint_visitor *visitor, const long arguments[6])
{
    if ((unsigned)arguments[1] == FSCONFIG_BINARY)
        footprint_range(visitor, arguments[3], footprint_int_count(arguments[4]), READ);
    else
        footprint_string(visitor, arguments[3], PATH_MAX);
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_xattr_value(struct footprint_visitor *visitor, uintptr_t address, bool written)
{
    struct xattr_arguments xattr;
    if (visitor->peek(visitor, &xattr, address, sizeof xattr))
        footprint_range(visitor, xattr.value, size_min(xattr.size, XATTR_SIZE_MAX), written);
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_getxattrat(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_xattr_value(visitor, arguments[4], WRITTEN);
}

enum footprint_certainty footprint_setxattrat(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_xattr_value(visitor, arguments[4], READ);
}

/* The kernel goes on using these buffers after the call has returned. */
enum footprint_certainty footprint_io_submit(struct footprint_visitor *visitor, const long arguments[6])
{
    for (long i = 0; i < arguments[1]; i++) {
        uintptr_t address;
        struct iocb request; /* written, for aio_key */
        if (!footprint_fetch(visitor, &address, arguments[2] + i * sizeof address, sizeof address, READ) ||
            !footprint_fetch(visitor, &request, address, sizeof request, WRITTEN))
            break;
        unsigned command = request.aio_lio_opcode;
        if (command == IOCB_CMD_PREAD || command == IOCB_CMD_PWRITE)
            footprint_range(visitor, request.aio_buf, request.aio_nbytes, command == IOCB_CMD_PREAD);
        else if (command == IOCB_CMD_PREADV || command == IOCB_CMD_PWRITEV)
            footprint_vector(visitor, request.aio_buf, (unsigned)request.aio_nbytes, command == IOCB_CMD_PREADV);
    }
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_mincore(struct footprint_visitor *visitor, const long arguments[6])
{
    footprint_range(visitor, arguments[2], footprint_units(arguments[1], PAGE_BYTES), WRITTEN);
    return FOOTPRINT_EXACT;
}
