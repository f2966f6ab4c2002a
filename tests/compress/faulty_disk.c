#include "tests/compress/faulty_disk.h"

#include "os/sys.h"

#include <criterion/criterion.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <ucontext.h>

/* In the sixth argument, which none of these calls uses: os_syscall pads it with 0, and this lets a call through. */
#define PASS 0x70617373

#define TRAP_IF(number) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP)

static disk_behavior *volatile current;
static volatile unsigned calls[512];
static volatile long failing_number;
static volatile int failing_error;

long faulty_disk_pass(struct disk_call call)
{
    const long *a = call.arguments;
    return os_syscall(call.number, a[0], a[1], a[2], a[3], a[4], PASS);
}

static void on_trap(int number, siginfo_t *info, void *context)
{
    (void)number;
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    struct disk_call call = {
        info->si_syscall,
        {registers[REG_RDI], registers[REG_RSI], registers[REG_RDX], registers[REG_R10], registers[REG_R8]}};
    calls[call.number]++;
    registers[REG_RAX] = current ? current(call) : faulty_disk_pass(call);
}

/* The leak check at exit opens files with signals blocked, which a trap would not survive. So only calls from the
 * test's own code are trapped, which the upper half of the address tells from those of shared libraries. */
static void install(void)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, instruction_pointer) + 4),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, ((uintptr_t)install >> 32) + 1, 2, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[5])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PASS, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        TRAP_IF(SYS_pread64),
        TRAP_IF(SYS_pwrite64),
        TRAP_IF(SYS_fdatasync),
        TRAP_IF(SYS_fallocate),
        TRAP_IF(SYS_fstatfs),
        TRAP_IF(SYS_fcntl),
        TRAP_IF(SYS_openat),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    cr_assert_eq(sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO}, NULL), 0);
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(rules), rules}))
        cr_skip_test("the kernel takes no seccomp filter, so disk faults cannot be injected");
}

void faulty_disk_set(disk_behavior *behavior)
{
    static bool installed;
    if (!installed)
        install();
    installed = true;
    current = behavior;
}

static long fail_one_number(struct disk_call call)
{
    return call.number == failing_number ? -failing_error : faulty_disk_pass(call);
}

void faulty_disk_fail(long number, int error)
{
    failing_number = number;
    failing_error = error;
    faulty_disk_set(fail_one_number);
}

unsigned faulty_disk_calls(long number)
{
    return calls[number];
}
