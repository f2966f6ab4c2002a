/* Private to footprint*.c: the shapes that arguments take, and the walkers that the table names.
 *
 * Pointers and counts come from the program, and may be anything. A structure is reported before it is looked into, so
 * that the kernel gets as far as it would in a plain run, and a walk ends where the kernel's would. */
#pragma once

#include "os/sys.h"
#include "shim/footprint/visitor.h"

#define READ false
#define WRITTEN true

static inline void footprint_range(struct footprint_visitor *visitor, uintptr_t address, size_t size, bool written)
{
    if (address && size)
        visitor->range(visitor, address, size, written);
}

/* Reports a structure and copies it. False for a null or bad address. */
static inline bool footprint_fetch(struct footprint_visitor *visitor, void *out, uintptr_t address, size_t size,
                                   bool written)
{
    footprint_range(visitor, address, size, written);
    return address && visitor->peek(visitor, out, address, size);
}

/* 0 for a null or bad address. */
static inline uint32_t footprint_peek32(struct footprint_visitor *visitor, uintptr_t address)
{
    uint32_t value;
    return address && visitor->peek(visitor, &value, address, sizeof value) ? value : 0;
}

/* Saturates. */
static inline size_t footprint_product(size_t count, size_t size)
{
    size_t product;
    return __builtin_mul_overflow(count, size, &product) ? SIZE_MAX : product;
}

/* How many units it takes to hold `amount`. */
static inline size_t footprint_units(size_t amount, size_t unit)
{
    return amount / unit + (amount % unit != 0);
}

/* A count that the kernel takes as an int, and refuses if negative. */
static inline size_t footprint_int_count(long count)
{
    return (int)count < 0 ? 0 : (size_t)(int)count;
}

/* A string and its NUL, or its first `limit` bytes. Returns the size reported. */
size_t footprint_string(struct footprint_visitor *visitor, uintptr_t address, size_t limit);
/* argv or envp. */
void footprint_strings(struct footprint_visitor *visitor, uintptr_t address);
/* An array of struct iovec, which is read, and its buffers. */
void footprint_vector(struct footprint_visitor *visitor, uintptr_t address, size_t count, bool written);
/* A struct sock_fprog and its instructions. */
void footprint_filter(struct footprint_visitor *visitor, uintptr_t address);
/* A structure of unknown layout, and what its words seem to point to. `size` is 0 if that is unknown too. */
enum footprint_certainty footprint_guess(struct footprint_visitor *visitor, uintptr_t address, size_t size);

typedef enum footprint_certainty footprint_walker(struct footprint_visitor *visitor, const long arguments[6]);

/* footprint_walk.c */
footprint_walker footprint_unknown;
/* footprint_file.c */
footprint_walker footprint_fcntl, footprint_fsconfig, footprint_getxattrat, footprint_setxattrat, footprint_io_submit,
    footprint_mincore;
/* footprint_ioctl.c */
footprint_walker footprint_ioctl;
/* footprint_ipc.c */
footprint_walker footprint_futex, footprint_futex_word, footprint_futex_waitv, footprint_futex_requeue,
    footprint_semctl, footprint_mq_notify;
/* footprint_process.c */
footprint_walker footprint_clone, footprint_clone3, footprint_prctl, footprint_arch_prctl, footprint_seccomp,
    footprint_ptrace, footprint_process_vm_readv, footprint_process_vm_writev;
/* footprint_socket.c */
footprint_walker footprint_sendmsg, footprint_recvmsg, footprint_sendmmsg, footprint_recvmmsg, footprint_setsockopt,
    footprint_getsockopt;
/* footprint_system.c */
footprint_walker footprint_keyctl, footprint_bpf, footprint_perf_event_open, footprint_kexec_load;
