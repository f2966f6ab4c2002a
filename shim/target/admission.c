#include "shim/target/admission.h"

#include "os/sys.h"
#include "shim/target/image.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <sys/statfs.h>
#include <unistd.h>

/* An exec with this for its arguments always fails. */
#define BAD_ADDRESS (-1L)

static long check_access(struct exec_path path)
{
    long result = os_syscall(SYS_faccessat2, path.directory, path.text, X_OK, AT_EACCESS | path.flags);
    /* Before Linux 5.8, and in a sandbox that does not know the call, only the real user's rights can be asked for. */
    if (result != -ENOSYS && result != -EPERM)
        return result;
    if (!(path.flags & AT_EMPTY_PATH))
        return os_syscall(SYS_faccessat, path.directory, path.text, X_OK);
    char by_name[PROGRAM_DESCRIPTOR_PATH_BYTES];
    result = os_syscall(SYS_faccessat, AT_FDCWD, program_descriptor_path(by_name, path.directory), X_OK);
    return result == -ENOENT ? 0 : result;
}

/* Most kernels open the file before they read the arguments. An exec that is bound to fail then gives their whole
 * verdict, that of security modules included. The others get the checks that follow. */
static long check_file(struct exec_path path)
{
    struct stat status = {0};
    long result = os_syscall(SYS_execveat, path.directory, path.text, BAD_ADDRESS, BAD_ADDRESS, path.flags);
    if (result == -EFAULT || result == -EPERM || result == -ENOSYS) /* the last two from a filter */
        result = os_syscall(SYS_newfstatat, path.directory, path.text, &status, path.flags);
    if (result < 0)
        return result;
    if (!S_ISREG(status.st_mode) || !(status.st_mode & EXECUTE_BITS))
        return S_ISLNK(status.st_mode) ? -ELOOP : -EACCES;
    return check_access(path);
}

/* The kernel gives its owner no read lease on such a file. A network file system has other reasons to give none. */
static bool is_open_for_writing(long descriptor)
{
    struct statfs system = {0};
    os_syscall(SYS_fstatfs, descriptor, &system);
    long type = system.f_type;
    if (type != EXT4_SUPER_MAGIC && type != XFS_SUPER_MAGIC && type != BTRFS_SUPER_MAGIC && type != TMPFS_MAGIC &&
        type != OVERLAYFS_SUPER_MAGIC)
        return false;
    /* A writer that comes during the lease raises this signal, which unlike the default one is harmless. */
    os_syscall(SYS_fcntl, descriptor, F_SETSIG, SIGURG);
    long result = os_syscall(SYS_fcntl, descriptor, F_SETLEASE, F_RDLCK);
    if (result == 0)
        os_syscall(SYS_fcntl, descriptor, F_SETLEASE, F_UNLCK);
    return result == -EAGAIN;
}

static long open_checked(struct exec_path path)
{
    long result = check_file(path), descriptor = result < 0 ? result : program_open(path);
    if (descriptor >= 0 && is_open_for_writing(descriptor)) {
        os_syscall(SYS_close, descriptor);
        return -ETXTBSY;
    }
    /* With no /proc, a descriptor cannot be opened anew. */
    if (result == 0 && descriptor == -ENOENT && (path.flags & AT_EMPTY_PATH))
        return os_syscall(SYS_fcntl, path.directory, F_DUPFD_CLOEXEC, 0);
    return descriptor;
}

static long check_dynamic_linker(struct image *image)
{
    long descriptor = open_checked((struct exec_path){AT_FDCWD, image->interpreter, 0});
    if (descriptor < 0)
        return descriptor;
    bool is_plain = image_read(image, (int)descriptor) && image->header.e_type == ET_DYN;
    os_syscall(SYS_close, descriptor);
    return is_plain ? 0 : -ELIBBAD;
}

long admission_open(const struct program *program, struct exec_path path)
{
    long descriptor = open_checked(path);
    /* An interpreter could not open a script whose descriptor the exec has closed. */
    bool is_lost = program->script_count && program_path_is_by_descriptor(path) &&
                   (os_syscall(SYS_fcntl, path.directory, F_GETFD) & FD_CLOEXEC);
    for (size_t i = 0; i < program->script_count && descriptor >= 0; i++) {
        os_syscall(SYS_close, descriptor);
        descriptor = is_lost ? -ENOENT : open_checked((struct exec_path){AT_FDCWD, program->scripts[i].interpreter, 0});
    }
    if (descriptor < 0)
        return descriptor;
    struct image image;
    long result = program->script_count > MOST_SCRIPTS ? -ELOOP : image_read(&image, (int)descriptor) ? 0 : -ENOEXEC;
    if (result == 0 && image.interpreter[0])
        result = check_dynamic_linker(&image);
    if (result < 0)
        os_syscall(SYS_close, descriptor);
    return result < 0 ? result : descriptor;
}
