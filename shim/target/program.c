#include "shim/target/program.h"

#include "os/message.h"
#include "os/sys.h"
#include "shim/target/elf_file.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SYSTEM_LOADER "/lib64/ld-linux-x86-64.so.2"
#define MUSL_LOADER "/lib/ld-musl-x86_64.so.1"
/* The kernel follows this many scripts to reach a program. */
#define MOST_SCRIPTS 5
/* Loaders are under 1 MiB. This bounds the search of a file that only poses as one. */
#define MOST_LOADER_BYTES (4 * MIB)

static long open_to_read(int directory, const char *path)
{
    return os_syscall(SYS_openat, directory, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

/* The newest version of glibc that the library's symbols ask for. Linkers put their names in the first segment. */
static int glibc_needed(const struct program_host *host)
{
    struct elf_file file;
    Elf64_Phdr first;
    int version = 0;
    long descriptor = open_to_read(AT_FDCWD, host->library);
    if (descriptor >= 0 && elf_file_begin(&file, (int)descriptor) && elf_file_segment(&file, PT_LOAD, &first))
        version = elf_file_version_after(&file, first.p_filesz, "GLIBC_");
    if (descriptor >= 0)
        os_syscall(SYS_close, descriptor);
    return version > 0 ? version : ELF_VERSION(__GLIBC__, __GLIBC_MINOR__);
}

/* glibc's loader runs only with the libc of its own release. It holds the text for its --version from 2.33 on; an older
 * one is taken to be too old. */
static enum program_kind judge_loader_file(const struct elf_file *file, const struct program_host *host)
{
    int version = elf_file_version_after(file, MOST_LOADER_BYTES, "release version ");
    if (version > 0)
        return version >= glibc_needed(host) ? PROGRAM_MANAGEABLE : PROGRAM_OLD_GLIBC;
    if (elf_file_version_after(file, MOST_LOADER_BYTES, "musl libc (") >= 0)
        return PROGRAM_MUSL;
    return elf_file_version_after(file, MOST_LOADER_BYTES, "GLIBC_") > 0 ? PROGRAM_OLD_GLIBC : PROGRAM_OTHER_LOADER;
}

static bool is_missing(long result, const struct stat *status)
{
    return result == -ENOENT || result == -ENOTDIR || (result == 0 && !S_ISREG(status->st_mode));
}

/* Nearly every program names the loader that the host knows, and costs one system call here. */
static enum program_kind judge_loader(const char *path, const struct program_host *host)
{
    struct stat status = {0};
    long result = os_syscall(SYS_newfstatat, AT_FDCWD, path, &status, 0);
    if (is_missing(result, &status))
        return PROGRAM_MISSING;
    if (result == 0 && status.st_dev == host->loader_device && status.st_ino == host->loader_inode)
        return PROGRAM_MANAGEABLE;
    if (strlen(path) == strlen(MUSL_LOADER) && memcmp(path, MUSL_LOADER, sizeof MUSL_LOADER) == 0)
        return PROGRAM_MUSL;
    struct elf_file file;
    long descriptor = open_to_read(AT_FDCWD, path);
    if (descriptor < 0)
        return PROGRAM_OTHER_LOADER;
    enum program_kind kind =
        elf_file_begin(&file, (int)descriptor) ? judge_loader_file(&file, host) : PROGRAM_OTHER_LOADER;
    os_syscall(SYS_close, descriptor);
    return kind;
}

static enum program_kind judge_elf(struct program *program, const struct elf_file *file,
                                   const struct program_host *host)
{
    const Elf64_Ehdr *header = &file->header;
    if (header->e_ident[EI_CLASS] == ELFCLASS32)
        return PROGRAM_32_BIT;
    if (header->e_machine != EM_X86_64)
        return PROGRAM_OTHER_ARCHITECTURE;
    Elf64_Phdr segment;
    if ((header->e_type != ET_EXEC && header->e_type != ET_DYN) || !elf_file_segment(file, PT_LOAD, &segment))
        return PROGRAM_OTHER_FORMAT;
    if (!elf_file_segment(file, PT_INTERP, &segment))
        return elf_file_is_shared_object(file) ? judge_loader_file(file, host) : PROGRAM_STATIC;
    char loader[PATH_MAX + 1];
    if (segment.p_filesz > PATH_MAX || !elf_file_read(file, segment.p_offset, loader, segment.p_filesz))
        return PROGRAM_OTHER_FORMAT;
    loader[segment.p_filesz] = '\0';
    enum program_kind kind = judge_loader(loader, host);
    if (kind == PROGRAM_MISSING)
        os_format(program->culprit, sizeof program->culprit, "%s", loader);
    return kind;
}

/* The loader ignores LD_PRELOAD in a program that gains privileges. `descriptor` is negative if it cannot be read. */
static enum program_kind judge_privileges(const struct stat *status, long descriptor, enum program_kind otherwise)
{
    long user = os_syscall(SYS_getuid);
    if ((status->st_mode & S_ISUID) && status->st_uid != user)
        return PROGRAM_SETUID;
    if ((status->st_mode & S_ISGID) && status->st_gid != os_syscall(SYS_getgid))
        return PROGRAM_SETGID;
    if (user != 0 && descriptor >= 0 && os_syscall(SYS_fgetxattr, descriptor, "security.capability", NULL, 0) > 0)
        return PROGRAM_CAPABILITIES;
    return otherwise;
}

static bool is_blank(char letter)
{
    return letter == ' ' || letter == '\t';
}

/* Takes the interpreter and its arguments from a line that starts with #!. */
static bool read_script_line(struct program *program, const char *line)
{
    const char *end = line, *name = line + 2;
    if (line[0] != '#' || line[1] != '!')
        return false;
    while (end < line + SCRIPT_LINE_BYTES - 1 && *end && *end != '\n')
        end++;
    while (name < end && is_blank(*name))
        name++;
    const char *rest = name;
    while (rest < end && !is_blank(*rest))
        rest++;
    if (rest == name)
        return false;
    os_format(program->culprit, sizeof program->culprit, "%.*s", (int)(rest - name), name);
    os_format(program->arguments, sizeof program->arguments, "%.*s", (int)(end - rest), rest);
    return true;
}

/* Returns whether the file is a script, whose interpreter is then the culprit. */
static bool inspect_open(struct program *program, const struct program_host *host, long descriptor,
                         const struct stat *status)
{
    struct elf_file file;
    if (descriptor < 0 || !elf_file_begin(&file, (int)descriptor)) {
        program->kind = judge_privileges(status, descriptor, PROGRAM_UNREADABLE);
        return false;
    }
    program->kind = PROGRAM_OTHER_FORMAT;
    if (!elf_file_is_elf(&file))
        return read_script_line(program, file.start);
    program->kind = judge_elf(program, &file, host);
    if (program->kind == PROGRAM_MANAGEABLE)
        program->kind = judge_privileges(status, descriptor, PROGRAM_MANAGEABLE);
    return false;
}

/* A descriptor that was opened with O_PATH can be executed, but not read. */
static long reopen(int descriptor)
{
    char path[sizeof "/proc/thread-self/fd/-2147483648"];
    os_format(path, sizeof path, "/proc/thread-self/fd/%d", descriptor);
    return open_to_read(AT_FDCWD, path);
}

static bool inspect_file(struct program *program, const struct program_host *host, int directory, const char *path,
                         int flags)
{
    struct stat status = {0};
    long result = os_syscall(SYS_newfstatat, directory, path, &status, flags & (AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW));
    if (is_missing(result, &status)) {
        program->kind = PROGRAM_MISSING;
        return false;
    }
    if ((flags & AT_EMPTY_PATH) && !(os_syscall(SYS_fcntl, directory, F_GETFL) & O_PATH))
        return inspect_open(program, host, directory, &status);
    long descriptor = flags & AT_EMPTY_PATH ? reopen(directory) : open_to_read(directory, path);
    bool is_script = inspect_open(program, host, descriptor, &status);
    if (descriptor >= 0)
        os_syscall(SYS_close, descriptor);
    return is_script;
}

void program_inspect(struct program *program, const struct program_host *host, int directory, const char *path,
                     int flags)
{
    program->culprit[0] = program->arguments[0] = '\0';
    bool is_script = inspect_file(program, host, directory, path, flags);
    for (int scripts = 1; is_script && scripts <= MOST_SCRIPTS; scripts++)
        is_script = inspect_file(program, host, AT_FDCWD, program->culprit, 0);
}

/* We cannot adjust LD_PRELOAD for what an unmanaged program starts, so pass it on only if the system's own programs can
 * load the library. If the system's loader and /lib both exist, so does the $LIB of GLIBC_ONLY. */
static enum program_preload preload_for_descendants(const struct program_host *host)
{
    bool fits = judge_loader(SYSTEM_LOADER, host) == PROGRAM_MANAGEABLE &&
                os_syscall(SYS_faccessat, AT_FDCWD, "/lib", X_OK) == 0;
    return fits ? PRELOAD_GLIBC_ONLY : PRELOAD_NONE;
}

enum program_preload program_preload(const struct program *program, const struct program_host *host)
{
    switch (program->kind) {
    case PROGRAM_MANAGEABLE:
    case PROGRAM_MISSING:
    case PROGRAM_OTHER_FORMAT:
        return PRELOAD_PLAIN;
    case PROGRAM_UNREADABLE:
    case PROGRAM_STATIC:
    case PROGRAM_SETUID:
    case PROGRAM_SETGID:
    case PROGRAM_CAPABILITIES:
    case PROGRAM_MUSL:
        return preload_for_descendants(host);
    default:
        return PRELOAD_NONE;
    }
}

void program_describe(const struct program *program, const struct program_host *host, char *text, size_t capacity)
{
    static const char *const words[] = {
        [PROGRAM_MANAGEABLE] = "able to load the library",
        [PROGRAM_MISSING] = "missing",
        [PROGRAM_UNREADABLE] = "not readable",
        [PROGRAM_OTHER_FORMAT] = "neither a program nor a script with a usable #! line",
        [PROGRAM_STATIC] = "statically linked",
        [PROGRAM_SETUID] = "setuid",
        [PROGRAM_SETGID] = "setgid",
        [PROGRAM_CAPABILITIES] = "set to gain capabilities",
        [PROGRAM_MUSL] = "built for musl",
        [PROGRAM_32_BIT] = "a 32-bit program",
        [PROGRAM_OTHER_ARCHITECTURE] = "built for another architecture",
        [PROGRAM_OLD_GLIBC] = "on a glibc too old for this build of memstretch",
        [PROGRAM_OTHER_LOADER] = "built for a loader that is not glibc's",
    };
    size_t length = os_format(text, capacity, "%s", words[program->kind]);
    if (program->kind == PROGRAM_OLD_GLIBC) {
        int needed = glibc_needed(host);
        os_format(text + length, capacity - length, ", which needs %d.%d", needed / ELF_VERSION(1, 0),
                  needed % ELF_VERSION(1, 0));
    }
}
