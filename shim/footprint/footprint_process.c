/* Footprints of the calls that make, configure and inspect processes. */
#include "shim/footprint/footprint_walk.h"

#include <asm/ldt.h>
#include <asm/prctl.h>
#include <linux/filter.h>
#include <linux/prctl.h>
#include <linux/ptrace.h>
#include <linux/sched.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/uio.h>
#include <sys/user.h>

/* Missing from older headers. */
enum {
    PRCTL_LAST_NUMBERED = 78, /* PR_FUTEX_HASH */
    PRCTL_GET_SHADOW_STACK_STATUS = 74,
    PRCTL_SCHED_CORE = 62,
    PRCTL_SET_VMA = 0x53564d41,
    PRCTL_GET_AUXV = 0x41555856,
    ARCH_XCOMP_SUPPORTED = 0x1021,
    ARCH_XCOMP_PERMITTED = 0x1022,
    ARCH_XCOMP_REQUEST = 0x1023,
    ARCH_XCOMP_GUEST_PERMITTED = 0x1024,
    ARCH_XCOMP_GUEST_REQUEST = 0x1025,
    ARCH_UNTAG_MASK = 0x4001,
    ARCH_TAGGING_ENABLE = 0x4002,
    ARCH_MOST_TAG_BITS = 0x4003,
    ARCH_TAGGING_FORCE = 0x4004,
    ARCH_SHADOW_STACK_ENABLE = 0x5001,
    ARCH_SHADOW_STACK_UNLOCK = 0x5004,
    ARCH_SHADOW_STACK_STATUS = 0x5005,
    TRACE_GET_RSEQ = 0x420f,
    TRACE_SET_DISPATCH = 0x4210,
    TRACE_GET_DISPATCH = 0x4211,
    TRACE_SET_SYSCALL_INFO = 0x4212,
};

#define TASK_NAME_BYTES 16
#define MAPPING_NAME_BYTES 80
#define DEEPEST_PID_NAMESPACE 32

static void visit_clone_results(struct footprint_visitor *visitor, uint64_t flags, uintptr_t pidfd,
                                uintptr_t parent_tid, uintptr_t child_tid)
{
    if (flags & CLONE_PIDFD)
        footprint_range(visitor, pidfd, sizeof(int), WRITTEN);
    if (flags & CLONE_PARENT_SETTID)
        footprint_range(visitor, parent_tid, sizeof(pid_t), WRITTEN);
    if (flags & (CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID)) /* written as the child starts, and as it ends */
        footprint_range(visitor, child_tid, sizeof(pid_t), WRITTEN);
}

enum footprint_certainty footprint_clone(struct footprint_visitor *visitor, const long arguments[6])
{
    visit_clone_results(visitor, arguments[0], arguments[2], arguments[2], arguments[3]);
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_clone3(struct footprint_visitor *visitor, const long arguments[6])
{
    struct clone_args clone = {0};
    size_t size = size_min(arguments[1], sizeof clone);
    if (size >= CLONE_ARGS_SIZE_VER0 && visitor->peek(visitor, &clone, arguments[0], size)) {
        visit_clone_results(visitor, clone.flags, clone.pidfd, clone.parent_tid, clone.child_tid);
        footprint_range(visitor, clone.set_tid, size_min(clone.set_tid_size, DEEPEST_PID_NAMESPACE) * sizeof(pid_t),
                        READ);
    }
    return FOOTPRINT_EXACT;
}

static void visit_set_mm(struct footprint_visitor *visitor, int field, uintptr_t address, size_t size)
{
    struct prctl_mm_map map;
    if (field == PR_SET_MM_AUXV)
        footprint_range(visitor, address, size, READ);
    else if (field == PR_SET_MM_MAP_SIZE)
        footprint_range(visitor, address, sizeof(unsigned), WRITTEN);
    else if (field == PR_SET_MM_MAP && footprint_fetch(visitor, &map, address, sizeof map, READ))
        footprint_range(visitor, (uintptr_t)map.auxv, map.auxv_size, READ);
}

enum footprint_certainty footprint_prctl(struct footprint_visitor *visitor, const long arguments[6])
{
    unsigned option = (unsigned)arguments[0];
    switch (option) {
    case PR_GET_PDEATHSIG:
    case PR_GET_TSC:
    case PR_GET_CHILD_SUBREAPER:
        footprint_range(visitor, arguments[1], sizeof(int), WRITTEN);
        break;
    case PR_GET_TID_ADDRESS:
    case PRCTL_GET_SHADOW_STACK_STATUS:
        footprint_range(visitor, arguments[1], sizeof(long), WRITTEN);
        break;
    case PR_SET_NAME:
    case PR_GET_NAME:
        footprint_range(visitor, arguments[1], TASK_NAME_BYTES, option == PR_GET_NAME);
        break;
    case PR_SET_SECCOMP:
        if (arguments[1] == SECCOMP_MODE_FILTER)
            footprint_filter(visitor, arguments[2]);
        break;
    case PR_SET_MM:
        visit_set_mm(visitor, (int)arguments[1], arguments[2], arguments[3]);
        break;
    case PRCTL_SCHED_CORE:
        footprint_range(visitor, arguments[4], sizeof(uint64_t), WRITTEN);
        break;
    case PRCTL_SET_VMA:
        footprint_string(visitor, arguments[4], MAPPING_NAME_BYTES);
        break;
    case PRCTL_GET_AUXV:
        footprint_range(visitor, arguments[1], arguments[2], WRITTEN);
        break;
    case PR_SET_PTRACER:
        break;
    default: /* the other numbered options take values, or belong to other architectures */
        if (option > PRCTL_LAST_NUMBERED)
            return footprint_unknown(visitor, arguments);
    }
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_arch_option(struct footprint_visitor *visitor, int option, uintptr_t argument)
{
    switch (option) {
    case ARCH_SET_GS:
    case ARCH_SET_FS:
    case ARCH_GET_CPUID:
    case ARCH_SET_CPUID:
    case ARCH_XCOMP_REQUEST:
    case ARCH_XCOMP_GUEST_REQUEST:
    case ARCH_MAP_VDSO_X32 ... ARCH_MAP_VDSO_64:
    case ARCH_TAGGING_ENABLE:
    case ARCH_TAGGING_FORCE:
    case ARCH_SHADOW_STACK_ENABLE ... ARCH_SHADOW_STACK_UNLOCK:
        return FOOTPRINT_EXACT;
    case ARCH_GET_FS:
    case ARCH_GET_GS:
    case ARCH_XCOMP_SUPPORTED:
    case ARCH_XCOMP_PERMITTED:
    case ARCH_XCOMP_GUEST_PERMITTED:
    case ARCH_UNTAG_MASK:
    case ARCH_MOST_TAG_BITS:
    case ARCH_SHADOW_STACK_STATUS:
        footprint_range(visitor, argument, sizeof(uint64_t), WRITTEN);
        return FOOTPRINT_EXACT;
    default:
        return footprint_guess(visitor, argument, 0);
    }
}

enum footprint_certainty footprint_arch_prctl(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_arch_option(visitor, (int)arguments[0], arguments[1]);
}

enum footprint_certainty footprint_seccomp(struct footprint_visitor *visitor, const long arguments[6])
{
    switch ((unsigned)arguments[0]) {
    case SECCOMP_SET_MODE_STRICT:
        break;
    case SECCOMP_SET_MODE_FILTER:
        footprint_filter(visitor, arguments[2]);
        break;
    case SECCOMP_GET_ACTION_AVAIL:
        footprint_range(visitor, arguments[2], sizeof(uint32_t), READ);
        break;
    case SECCOMP_GET_NOTIF_SIZES:
        footprint_range(visitor, arguments[2], sizeof(struct seccomp_notif_sizes), WRITTEN);
        break;
    default:
        return footprint_guess(visitor, arguments[2], 0);
    }
    return FOOTPRINT_EXACT;
}

static void visit_register_set(struct footprint_visitor *visitor, uintptr_t address, bool written)
{
    struct iovec set; /* gets the length used, in either direction */
    if (footprint_fetch(visitor, &set, address, sizeof set, WRITTEN))
        footprint_range(visitor, (uintptr_t)set.iov_base, set.iov_len, written);
}

static void visit_signal_queue(struct footprint_visitor *visitor, uintptr_t address, uintptr_t data)
{
    struct ptrace_peeksiginfo_args which;
    if (footprint_fetch(visitor, &which, address, sizeof which, READ))
        footprint_range(visitor, data, footprint_int_count(which.nr) * sizeof(siginfo_t), WRITTEN);
}

/* The tracer's side only. */
enum footprint_certainty footprint_ptrace(struct footprint_visitor *visitor, const long arguments[6])
{
    long request = arguments[0];
    uintptr_t address = arguments[2];
    uintptr_t data = arguments[3];
    switch (request) {
    case PTRACE_TRACEME:
    case PTRACE_POKETEXT ... PTRACE_SINGLESTEP:
    case PTRACE_ATTACH:
    case PTRACE_DETACH:
    case PTRACE_SYSCALL:
    case PTRACE_SYSEMU ... PTRACE_SINGLEBLOCK:
    case PTRACE_OLDSETOPTIONS:
    case PTRACE_SETOPTIONS:
    case PTRACE_SEIZE ... PTRACE_LISTEN:
        break;
    case PTRACE_PEEKTEXT ... PTRACE_PEEKUSR:
    case PTRACE_GETEVENTMSG:
        footprint_range(visitor, data, sizeof(long), WRITTEN);
        break;
    case PTRACE_GETREGS:
    case PTRACE_SETREGS:
        footprint_range(visitor, data, sizeof(struct user_regs_struct), request == PTRACE_GETREGS);
        break;
    case PTRACE_GETFPREGS:
    case PTRACE_SETFPREGS:
        footprint_range(visitor, data, sizeof(struct user_fpregs_struct), request == PTRACE_GETFPREGS);
        break;
    case PTRACE_GET_THREAD_AREA:
    case PTRACE_SET_THREAD_AREA:
        footprint_range(visitor, data, sizeof(struct user_desc), request == PTRACE_GET_THREAD_AREA);
        break;
    case PTRACE_GETSIGINFO:
    case PTRACE_SETSIGINFO:
        footprint_range(visitor, data, sizeof(siginfo_t), request == PTRACE_GETSIGINFO);
        break;
    case PTRACE_GETREGSET:
    case PTRACE_SETREGSET:
        visit_register_set(visitor, data, request == PTRACE_GETREGSET);
        break;
    case PTRACE_PEEKSIGINFO:
        visit_signal_queue(visitor, address, data);
        break;
    case PTRACE_SECCOMP_GET_FILTER:
        footprint_range(visitor, data, BPF_MAXINSNS * sizeof(struct sock_filter), WRITTEN);
        break;
    case PTRACE_GETSIGMASK:
    case PTRACE_SECCOMP_GET_METADATA:
    case PTRACE_GET_SYSCALL_INFO:
    case TRACE_GET_RSEQ:
    case TRACE_GET_DISPATCH:
        footprint_range(visitor, data, address, WRITTEN);
        break;
    case PTRACE_SETSIGMASK:
    case TRACE_SET_DISPATCH:
    case TRACE_SET_SYSCALL_INFO:
        footprint_range(visitor, data, address, READ);
        break;
    case PTRACE_ARCH_PRCTL:
        return visit_arch_option(visitor, (int)data, address);
    default:
        return footprint_unknown(visitor, arguments);
    }
    return FOOTPRINT_EXACT;
}

/* Crash reporters and unwinders aim these calls at their own process, to read memory without the risk of a fault. */
static enum footprint_certainty visit_remote_side(struct footprint_visitor *visitor, const long arguments[6],
                                                  bool written)
{
    pid_t target = (pid_t)arguments[0];
    size_t count = arguments[4];
    if (target == os_syscall(SYS_getpid) || target == os_syscall(SYS_gettid))
        footprint_vector(visitor, arguments[3], count, written);
    else if (count <= UIO_MAXIOV)
        footprint_range(visitor, arguments[3], count * sizeof(struct iovec), READ);
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_process_vm_readv(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_remote_side(visitor, arguments, READ);
}

enum footprint_certainty footprint_process_vm_writev(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_remote_side(visitor, arguments, WRITTEN);
}
