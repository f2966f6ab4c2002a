/* Reads and writes too large to pin at once. They are made in pieces, with the result that one call would have had. */
#include "allocator/base/mode.h"
#include "allocator/tables/page_table.h"
#include "shim/calls/pass.h"

#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <termios.h>

/* The kernel's own cap on one call. */
#define MOST_BYTES 0x7ffff000UL
#define PIECE_DIVISOR 16
#define LEAST_PIECE (512 * KIB)
/* Larger pieces save no time, and push out pages that are in use. */
#define MOST_TIGHT_PIECE (4 * MIB)
/* A local datagram is limited by the sender's buffer, so the receiver's says nothing of its size. But the kernel holds
 * it in one allocation of at most 4 MiB, plus a few pages. */
#define LARGEST_DATAGRAM (4 * MIB + 256 * KIB)
#define PIECE_SEGMENTS IOV_MAX

enum shape {
    SHAPE_BUFFER,
    SHAPE_VECTOR,
    SHAPE_MESSAGE
};

static const struct form {
    long number;
    uint8_t shape;
    bool writes;
    uint8_t data;   /* the argument that is the buffer, the vector or the message */
    uint8_t offset; /* the one that is a file offset, or 0 */
    uint8_t flags;  /* the one that holds MSG_ flags, or 0 */
} forms[] = {
    {SYS_read, SHAPE_BUFFER, false, 1, 0, 0},      {SYS_write, SHAPE_BUFFER, true, 1, 0, 0},
    {SYS_pread64, SHAPE_BUFFER, false, 1, 3, 0},   {SYS_pwrite64, SHAPE_BUFFER, true, 1, 3, 0},
    {SYS_recvfrom, SHAPE_BUFFER, false, 1, 0, 3},  {SYS_sendto, SHAPE_BUFFER, true, 1, 0, 3},
    {SYS_readv, SHAPE_VECTOR, false, 1, 0, 0},     {SYS_writev, SHAPE_VECTOR, true, 1, 0, 0},
    {SYS_preadv, SHAPE_VECTOR, false, 1, 3, 0},    {SYS_pwritev, SHAPE_VECTOR, true, 1, 3, 0},
    {SYS_preadv2, SHAPE_VECTOR, false, 1, 3, 0},   {SYS_pwritev2, SHAPE_VECTOR, true, 1, 3, 0},
    {SYS_recvmsg, SHAPE_MESSAGE, false, 1, 0, 2},  {SYS_sendmsg, SHAPE_MESSAGE, true, 1, 0, 2},
    {SYS_getrandom, SHAPE_BUFFER, false, 0, 0, 0},
};

enum manner {
    IN_ONE_CALL,  /* splitting it could change its meaning */
    ONE_DATAGRAM, /* one piece that is sure to hold it */
    ONE_PIECE,    /* a short read is as good as a long one */
    UNTIL_SIGNAL, /* a signal ends it early */
    TO_THE_END,   /* a file: only its end, or an error, does */
};

struct transfer {
    const struct form *form;
    struct msghdr message; /* its vector is the program's, or `single` */
    struct iovec single;
    size_t total;
    size_t index, skip; /* where the next piece starts */
};

static size_t piece_bytes(void)
{
    size_t bytes = size_max(page_floor(process.settings.limit_bytes / PIECE_DIVISOR), LEAST_PIECE);
    return space_is_tight() ? size_min(bytes, MOST_TIGHT_PIECE) : bytes;
}

static bool segment_at(const struct transfer *transfer, size_t index, struct iovec *segment)
{
    return index < transfer->message.msg_iovlen &&
           copy_in(segment, (long)(transfer->message.msg_iov + index), sizeof *segment);
}

/* False for arguments that the kernel will refuse. */
static bool describe(struct transfer *transfer, const struct call *call)
{
    const long *data = &call->arguments[transfer->form->data];
    struct msghdr *message = &transfer->message;
    transfer->single = (struct iovec){(void *)data[0], (size_t)data[1]};
    if (transfer->form->shape == SHAPE_BUFFER)
        *message = (struct msghdr){.msg_iov = &transfer->single, .msg_iovlen = 1};
    else if (transfer->form->shape == SHAPE_VECTOR)
        *message = (struct msghdr){.msg_iov = (struct iovec *)data[0], .msg_iovlen = (size_t)data[1]};
    else if (!copy_in(message, data[0], sizeof *message))
        return false;
    for (size_t i = 0; i < message->msg_iovlen; i++) {
        struct iovec segment;
        if (i >= IOV_MAX || !segment_at(transfer, i, &segment) || segment.iov_len >= PAGE_TABLE_END)
            return false;
        transfer->total = size_min(transfer->total + segment.iov_len, MOST_BYTES);
    }
    return true;
}

static enum manner manner_on_socket(const struct transfer *transfer, const struct call *call)
{
    const struct form *form = transfer->form;
    long flags = form->flags ? call->arguments[form->flags] : 0;
    int type = 0, buffer = 0;
    socklen_t size = sizeof type;
    os_syscall(SYS_getsockopt, call->arguments[0], SOL_SOCKET, SO_TYPE, &type, &size);
    os_syscall(SYS_getsockopt, call->arguments[0], SOL_SOCKET, SO_RCVBUF, &buffer, &size);
    if (type != SOCK_STREAM)
        return form->writes || (size_t)buffer > LARGEST_DATAGRAM ? IN_ONE_CALL : ONE_DATAGRAM;
    if ((flags & (MSG_OOB | MSG_ZEROCOPY | MSG_FASTOPEN)) || ((flags & MSG_PEEK) && (flags & MSG_WAITALL)))
        return IN_ONE_CALL;
    return form->writes || (flags & MSG_WAITALL) ? UNTIL_SIGNAL : ONE_PIECE;
}

static enum manner manner_of(const struct transfer *transfer, const struct call *call)
{
    enum {
        MEMORY_DEVICES = 1 /* the major number of /dev/zero, /dev/null and /dev/urandom */
    };
    struct stat status = {0};
    if (call->number == SYS_getrandom)
        return UNTIL_SIGNAL;
    if (os_syscall(SYS_fstat, call->arguments[0], &status) < 0)
        return ONE_PIECE;
    if (S_ISSOCK(status.st_mode))
        return manner_on_socket(transfer, call);
    if (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode))
        return TO_THE_END;
    if (S_ISCHR(status.st_mode) && status.st_rdev >> 8 == MEMORY_DEVICES)
        return transfer->form->writes ? TO_THE_END : UNTIL_SIGNAL;
    /* Other devices, such as tapes and /dev/fuse, take each call for one record. */
    if (S_ISCHR(status.st_mode) && os_syscall(SYS_ioctl, call->arguments[0], TCGETS, &(struct termios){0}) < 0)
        return IN_ONE_CALL;
    return transfer->form->writes ? UNTIL_SIGNAL : ONE_PIECE;
}

/* Takes the next piece's segments from the program's. Returns its size. */
static size_t cut(struct transfer *transfer, size_t most, struct iovec *segments, size_t *count)
{
    size_t size = 0;
    struct iovec segment;
    for (*count = 0; size < most && *count < PIECE_SEGMENTS && segment_at(transfer, transfer->index, &segment);) {
        size_t part = size_min(size_minus(segment.iov_len, transfer->skip), most - size);
        if (part)
            segments[(*count)++] = (struct iovec){(char *)segment.iov_base + transfer->skip, part};
        size += part;
        transfer->skip += part;
        if (transfer->skip >= segment.iov_len) {
            transfer->index++;
            transfer->skip = 0;
        }
    }
    return size;
}

/* The address and the ancillary data go with the first piece. */
static struct call piece_call(const struct transfer *transfer, const struct call *call, size_t done,
                              struct msghdr *message)
{
    const struct form *form = transfer->form;
    struct call piece = *call;
    long *data = &piece.arguments[form->data];
    if (form->shape == SHAPE_MESSAGE) {
        data[0] = (long)message;
    } else {
        data[0] = form->shape == SHAPE_BUFFER ? (long)message->msg_iov->iov_base : (long)message->msg_iov;
        data[1] = (long)(form->shape == SHAPE_BUFFER ? message->msg_iov->iov_len : message->msg_iovlen);
    }
    if (form->offset && piece.arguments[form->offset] != -1)
        piece.arguments[form->offset] += (long)done;
    /* A single call that had already sent something would return the count, and not raise SIGPIPE. */
    if (done && form->writes && form->flags)
        piece.arguments[form->flags] |= MSG_NOSIGNAL;
    return piece;
}

/* Makes a later piece of a transfer on a file. The program's signal handlers wait until the last piece is done, since a
 * single call would not have been interrupted. */
static long continue_in_file(struct task *task, const struct call *piece)
{
    call_pin(task, piece);
    /* A single call that reached the file size limit would return a short count, and not raise SIGXFSZ. */
    uint64_t raised = OS_SIGNAL_BIT(SIGXFSZ);
    os_signal_mask(SIG_BLOCK, raised);
    long result = call_make(piece);
    if (result == -EFBIG)
        os_syscall(SYS_rt_sigtimedwait, &raised, NULL, &(struct timespec){0}, sizeof raised);
    return result;
}

static bool return_header(const struct call *call, const struct msghdr *message)
{
    struct msghdr *header = (struct msghdr *)call->arguments[1];
    return copy_out((long)&header->msg_namelen, &message->msg_namelen, sizeof message->msg_namelen) &&
           copy_out((long)&header->msg_controllen, &message->msg_controllen, sizeof message->msg_controllen) &&
           copy_out((long)&header->msg_flags, &message->msg_flags, sizeof message->msg_flags);
}

static long in_pieces(struct task *task, const struct call *call, struct transfer *transfer, enum manner manner)
{
    struct iovec segments[PIECE_SEGMENTS];
    size_t done = 0, most = manner == ONE_DATAGRAM ? LARGEST_DATAGRAM : piece_bytes();
    while (done < transfer->total) {
        struct msghdr message = done ? (struct msghdr){0} : transfer->message;
        message.msg_iov = segments;
        size_t size = cut(transfer, size_min(most, transfer->total - done), segments, &message.msg_iovlen);
        if (!size)
            break;
        struct call piece = piece_call(transfer, call, done, &message);
        long result = done && manner == TO_THE_END ? continue_in_file(task, &piece) : call_pass(task, &piece);
        pins_release(&task->record.pins);
        if (result < 0)
            return done ? (long)done : result;
        if (!done && call->number == SYS_recvmsg && !return_header(call, &message))
            return -EFAULT;
        done += (size_t)result;
        if ((size_t)result != size || manner == ONE_PIECE || manner == ONE_DATAGRAM)
            break;
    }
    return (long)done;
}

long call_transfer(struct task *task, struct call *call)
{
    const struct form *form = forms;
    while (form->number != call->number)
        form++;
    if (form->shape == SHAPE_BUFFER && (size_t)call->arguments[form->data + 1] <= LEAST_PIECE)
        return call_pass(task, call);
    struct transfer transfer = {.form = form};
    if (!describe(&transfer, call) || transfer.total <= piece_bytes())
        return call_pass(task, call);
    enum manner manner = manner_of(&transfer, call);
    return manner == IN_ONE_CALL ? call_pass(task, call) : in_pieces(task, call, &transfer, manner);
}
