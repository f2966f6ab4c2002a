/* Programs that give up rights, or filter their own system calls. */
#include "tests/programs/cold.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#define SIZE (64 * PAGE)
#define NOBODY 65534

static char *data;
static atomic_int sleeper, trapped;
static atomic_bool finished;
static int channel[2];

static void outgrow_the_limit(void)
{
    press();
    CHECK(holds(data, SIZE, 1));
}

static void stay_inside_the_limit(void)
{
    struct rusage usage;
    outgrow_the_limit();
    CHECK(getrusage(RUSAGE_SELF, &usage) == 0 && (size_t)usage.ru_maxrss * 1024 < 32 * MEGABYTE);
}

/* A confined process may be unable to write its statistics, so it ends in a way that writes none. */
static void grandchild(void)
{
    stay_inside_the_limit();
    raise(SIGKILL);
}

static int (*confine)(void);

/* A refusal is part of the output. */
static void child(void)
{
    printf("%d\n", confine() == 0 ? 0 : errno);
    stay_inside_the_limit();
    CHECK(in_child(grandchild) == -SIGKILL);
    raise(SIGKILL);
}

/* Confines a child that has evicted nothing yet, and one that has. */
#define CONFINED(name)                                              \
    static int name(void);                                          \
    SCENARIO(name)                                                  \
    {                                                               \
        confine = name;                                             \
        data = cold_bytes(SIZE, 1);                                 \
        CHECK(in_child(child) == -SIGKILL);                         \
        chill();                                                    \
        CHECK(in_child(child) == -SIGKILL && holds(data, SIZE, 1)); \
    }                                                               \
    static int name(void)

CONFINED(user_namespace)
{
    return unshare(CLONE_NEWUSER);
}

CONFINED(mount_namespace)
{
    return setns(open("/proc/self/ns/mnt", O_RDONLY), CLONE_NEWNS);
}

CONFINED(new_root)
{
    mkdir("root", 0755);
    if (geteuid() != 0 && unshare(CLONE_NEWUSER) != 0)
        return -1;
    return chroot("root") || chdir("/");
}

static void *read_a_byte(void *buffer)
{
    sleeper = gettid();
    CHECK(read(channel[0], buffer, 1) == 1);
    return NULL;
}

CONFINED(new_user)
{
    char byte;
    CHECK(pipe(channel) == 0);
    pthread_t thread = start_thread(read_a_byte, &byte);
    int result = setgid(NOBODY) || setuid(NOBODY);
    CHECK(write(channel[1], "", 1) == 1);
    join(thread);
    return result;
}

CONFINED(not_dumpable)
{
    return prctl(PR_SET_DUMPABLE, 0);
}

/* Traps getppid, and kills for the calls that memstretch lives on. */
static void install_filter(unsigned flags)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_getppid, 4, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ioctl, 4, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_pwrite64, 3, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_pread64, 2, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
    };
    struct sock_fprog program = {sizeof rules / sizeof *rules, rules};
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program) == 0);
}

static void note_trap(int number, siginfo_t *info, void *context)
{
    (void)context;
    trapped += number == SIGSYS && info->si_syscall == SYS_getppid;
}

static void *call_constantly(void *unused)
{
    stack_t stack = {.ss_sp = map_pages(SIZE), .ss_size = SIZE}, now;
    CHECK(sigaltstack(&stack, NULL) == 0);
    mask_signal(SIG_BLOCK, SIGBUS);
    for (pid_t self = getpid(); !finished;)
        CHECK(getpid() == self);
    CHECK(is_blocked(SIGBUS) && sigaltstack(NULL, &now) == 0 && now.ss_sp == stack.ss_sp);
    return unused;
}

SCENARIO(filter_with_threads)
{
    data = cold_bytes(SIZE, 1);
    char *buffer = cold_bytes(PAGE, 0);
    handle(SIGSYS, note_trap, 0);
    chill();
    press();
    CHECK(pipe(channel) == 0);
    pthread_t reader = start_thread(read_a_byte, buffer), caller = start_thread(call_constantly, NULL);
    await_call(&sleeper, SYS_read);
    install_filter(SECCOMP_FILTER_FLAG_TSYNC);
    getppid();
    outgrow_the_limit();
    finished = true;
    CHECK(trapped == 1 && write(channel[1], "x", 1) == 1);
    join(reader);
    join(caller);
    CHECK(*buffer == 'x');
}

SCENARIO(filter_then_exec)
{
    data = cold_bytes(SIZE, 1);
    chill();
    struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){1, &allow}) == 0 && holds(data, SIZE, 1));
    execlp("grep", "grep", "-c", "libmemstretch", "/proc/self/maps", NULL);
}

SCENARIO(strict_mode)
{
    data = cold_bytes(SIZE, 1);
    chill();
    /* The kernel refuses it where a filter is in force already, as in a container. */
    bool strict = prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) == 0;
    CHECK(holds(data, SIZE, 1) && write(STDOUT_FILENO, strict ? "y" : "n", 1) == 1);
    syscall(SYS_exit, 0);
}
