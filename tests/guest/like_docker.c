/* Runs a command under a seccomp filter that refuses what Docker's default profile refuses to a container with the
 * default capabilities.
 *
 *     like_docker COMMAND [ARGUMENT...]
 */
#include <err.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <linux/userfaultfd.h>
#include <sched.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define NAMESPACES \
    (CLONE_NEWNS | CLONE_NEWCGROUP | CLONE_NEWUTS | CLONE_NEWIPC | CLONE_NEWUSER | CLONE_NEWPID | CLONE_NEWNET)

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define FAIL(error) BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | (error))
#define ALLOW BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)
#define UNLESS_SKIP(test, value, count) BPF_JUMP(BPF_JMP | (test) | BPF_K, (value), 0, (count))
#define REFUSE(name) UNLESS_SKIP(BPF_JEQ, SYS_##name, 1), FAIL(EPERM)

/* clang-format off */
static struct sock_filter rules[] = {
    LOAD(nr),
    REFUSE(acct), REFUSE(add_key), REFUSE(bpf), REFUSE(clock_settime), REFUSE(delete_module), REFUSE(fanotify_init),
    REFUSE(finit_module), REFUSE(fsconfig), REFUSE(fsmount), REFUSE(fsopen), REFUSE(fspick), REFUSE(get_mempolicy),
    REFUSE(init_module), REFUSE(io_uring_enter), REFUSE(io_uring_register), REFUSE(io_uring_setup), REFUSE(ioperm),
    REFUSE(iopl), REFUSE(kcmp), REFUSE(kexec_file_load), REFUSE(kexec_load), REFUSE(keyctl), REFUSE(lookup_dcookie),
    REFUSE(mbind), REFUSE(migrate_pages), REFUSE(mount), REFUSE(mount_setattr), REFUSE(move_mount), REFUSE(move_pages),
    REFUSE(open_by_handle_at), REFUSE(open_tree), REFUSE(perf_event_open), REFUSE(pidfd_getfd), REFUSE(pivot_root),
    REFUSE(process_madvise), REFUSE(quotactl), REFUSE(quotactl_fd), REFUSE(reboot), REFUSE(request_key),
    REFUSE(set_mempolicy), REFUSE(set_mempolicy_home_node), REFUSE(setdomainname), REFUSE(sethostname), REFUSE(setns),
    REFUSE(settimeofday), REFUSE(swapoff), REFUSE(swapon), REFUSE(sysfs), REFUSE(syslog), REFUSE(umount2),
    REFUSE(unshare), REFUSE(uselib), REFUSE(userfaultfd), REFUSE(ustat), REFUSE(vhangup),
    /* A filter cannot read the flags of clone3. This error makes glibc fall back on clone. */
    UNLESS_SKIP(BPF_JEQ, SYS_clone3, 1), FAIL(ENOSYS),
    UNLESS_SKIP(BPF_JEQ, SYS_clone, 4), LOAD(args[0]), UNLESS_SKIP(BPF_JSET, NAMESPACES, 1), FAIL(EPERM), ALLOW,
    /* All ones only asks for the present personality. */
    UNLESS_SKIP(BPF_JEQ, SYS_personality, 5), LOAD(args[0]), UNLESS_SKIP(BPF_JEQ, ~0U, 1), ALLOW,
        UNLESS_SKIP(BPF_JSET, ~(unsigned)(PER_LINUX32 | UNAME26), 1), FAIL(EPERM),
    ALLOW,
};
/* clang-format on */

int main(int argc, char **argv)
{
    if (argc < 2)
        errx(EXIT_FAILURE, "usage: like_docker COMMAND [ARGUMENT...]");
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter))
        err(EXIT_FAILURE, "cannot install the filter");
    if (syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY) >= 0 || errno != EPERM)
        errx(EXIT_FAILURE, "the filter lets userfaultfd through");
    execvp(argv[1], argv + 1);
    err(EXIT_FAILURE, "%s", argv[1]);
}
