#include "shim/target/program.h"

#include "os/descriptor.h"
#include "os/message.h"
#include "os/sys.h"
#include "shim/target/elf_file.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Dynamic linkers are under 1 MiB. This bounds the search of a file that only poses as one. */
#define MOST_LINKER_BYTES (4 * MIB)

static long open_to_read(int directory, const char *path)
{
    return os_open_past_limit(SYS_openat, (long[6]){directory, (long)path, O_RDONLY | O_CLOEXEC | O_NONBLOCK});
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

/* glibc's linker runs only with the libc of its own release. It holds the text for its --version from 2.33 on; an older
 * one is taken to be too old. */
static enum program_kind judge_linker_file(const struct elf_file *file, const struct program_host *host)
{
    if (!host)
        return PROGRAM_MANAGEABLE;
    int version = elf_file_version_after(file, MOST_LINKER_BYTES, "release version ");
    if (version > 0)
        return version >= glibc_needed(host) ? PROGRAM_MANAGEABLE : PROGRAM_OLD_GLIBC;
    if (elf_file_version_after(file, MOST_LINKER_BYTES, "musl libc (") >= 0)
        return PROGRAM_MUSL;
    return elf_file_version_after(file, MOST_LINKER_BYTES, "GLIBC_") > 0 ? PROGRAM_OLD_GLIBC : PROGRAM_OTHER_LINKER;
}

static bool is_missing(long result, const struct stat *status)
{
    return result == -ENOENT || result == -ENOTDIR || (result == 0 && !S_ISREG(status->st_mode));
}

/* Nearly every program names the linker that the host knows, and costs one system call here. */
static enum program_kind judge_linker(const char *path, const struct program_host *host)
{
    struct stat status = {0};
    long result = os_syscall(SYS_newfstatat, AT_FDCWD, path, &status, 0);
    if (is_missing(result, &status))
        return PROGRAM_MISSING;
    if (!host || (result == 0 && status.st_dev == host->linker_device && status.st_ino == host->linker_inode))
        return PROGRAM_MANAGEABLE;
    if (strcmp(path, MACHINE_MUSL_LINKER) == 0)
        return PROGRAM_MUSL;
    struct elf_file file;
    long descriptor = open_to_read(AT_FDCWD, path);
    if (descriptor < 0)
        return PROGRAM_OTHER_LINKER;
    enum program_kind kind =
        elf_file_begin(&file, (int)descriptor) ? judge_linker_file(&file, host) : PROGRAM_OTHER_LINKER;
    os_syscall(SYS_close, descriptor);
    return kind;
}

static enum program_kind judge_elf(struct program *program, const struct elf_file *file,
                                   const struct program_host *host)
{
    const Elf64_Ehdr *header = &file->header;
    if (header->e_ident[EI_CLASS] == ELFCLASS32 && header->e_machine == MACHINE_32_BIT_ELF)
        return PROGRAM_32_BIT;
    if (header->e_ident[EI_CLASS] == ELFCLASS32 || header->e_machine != MACHINE_ELF)
        return PROGRAM_OTHER_ARCHITECTURE;
    if (header->e_type == ET_EXEC && header->e_entry >> 32 == MACHINE_LOADER_ADDRESS >> 32)
        return PROGRAM_OUR_LOADER;
    Elf64_Phdr segment;
    if ((header->e_type != ET_EXEC && header->e_type != ET_DYN) || !elf_file_segment(file, PT_LOAD, &segment))
        return PROGRAM_OTHER_FORMAT;
    if (!elf_file_segment(file, PT_INTERP, &segment))
        return elf_file_is_shared_object(file) ? judge_linker_file(file, host) : PROGRAM_STATIC;
    char linker[PATH_MAX + 1];
    if (segment.p_filesz > PATH_MAX || !elf_file_read(file, segment.p_offset, linker, segment.p_filesz))
        return PROGRAM_OTHER_FORMAT;
    linker[segment.p_filesz] = '\0';
    enum program_kind kind = judge_linker(linker, host);
    if (kind == PROGRAM_MISSING)
        os_format(program->culprit, sizeof program->culprit, "%s", linker);
    return kind;
}

/* The dynamic linker ignores LD_PRELOAD in a program that gains privileges. `descriptor` is negative if it cannot be
 * read. */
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

/* Takes the interpreter and its one argument from a line that starts with #!. */
static bool read_script_line(struct program *program, const char *line)
{
    const char *name = line + 2, *last = line + SCRIPT_LINE_BYTES - 1, *newline = memchr(line, '\n', SCRIPT_LINE_BYTES);
    if (line[0] != '#' || line[1] != '!')
        return false;
    const char *end = newline ? newline : last;
    while (name < end && is_blank(*name))
        name++;
    const char *rest = name;
    while (rest < end && *rest && !is_blank(*rest))
        rest++;
    /* A name that reaches the end of what is read may have been cut short. */
    if (rest == name || (!newline && rest == last && *last && !is_blank(*last)))
        return false;
    while (end > rest && is_blank(end[-1]))
        end--;
    struct script *script = &program->scripts[program->script_count++];
    os_format(script->interpreter, sizeof script->interpreter, "%.*s", (int)(rest - name), name);
    os_format(program->culprit, sizeof program->culprit, "%s", script->interpreter);
    script->has_argument = rest < end && *rest;
    while (rest < end && is_blank(*rest))
        rest++;
    os_format(script->argument, sizeof script->argument, "%.*s", (int)(end - rest), rest);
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
    if (program_suits_loader(program))
        program->kind = judge_privileges(status, descriptor, program->kind);
    return false;
}

const char *program_descriptor_path(char out[PROGRAM_DESCRIPTOR_PATH_BYTES], int descriptor)
{
    os_format(out, PROGRAM_DESCRIPTOR_PATH_BYTES, "/proc/thread-self/fd/%d", descriptor);
    return out;
}

bool program_path_is_by_descriptor(struct exec_path path)
{
    return path.directory != AT_FDCWD && path.text[0] != '/';
}

long program_open(struct exec_path path)
{
    char by_name[PROGRAM_DESCRIPTOR_PATH_BYTES];
    if (path.flags & AT_EMPTY_PATH)
        return open_to_read(AT_FDCWD, program_descriptor_path(by_name, path.directory));
    return open_to_read(path.directory, path.text);
}

static bool inspect_file(struct program *program, const struct program_host *host, struct exec_path path)
{
    struct stat status = {0};
    long result = os_syscall(SYS_newfstatat, path.directory, path.text, &status, path.flags);
    if (is_missing(result, &status)) {
        program->kind = PROGRAM_MISSING;
        return false;
    }
    /* A descriptor that was opened with O_PATH can be executed, but not read. */
    if ((path.flags & AT_EMPTY_PATH) && !(os_syscall(SYS_fcntl, path.directory, F_GETFL) & O_PATH))
        return inspect_open(program, host, path.directory, &status);
    long descriptor = program_open(path);
    bool is_script = inspect_open(program, host, descriptor, &status);
    if (descriptor >= 0)
        os_syscall(SYS_close, descriptor);
    return is_script;
}

void program_inspect(struct program *program, const struct program_host *host, struct exec_path path)
{
    program->culprit[0] = '\0';
    program->script_count = 0;
    while (inspect_file(program, host, path) && program->script_count <= MOST_SCRIPTS)
        path = (struct exec_path){AT_FDCWD, program->scripts[program->script_count - 1].interpreter, 0};
}

bool program_is_privileged(const struct program *program)
{
    return program->kind == PROGRAM_SETUID || program->kind == PROGRAM_SETGID || program->kind == PROGRAM_CAPABILITIES;
}

bool program_suits_loader(const struct program *program)
{
    enum program_kind kind = program->kind;
    return kind == PROGRAM_MANAGEABLE || kind == PROGRAM_STATIC || kind == PROGRAM_MUSL || kind == PROGRAM_OLD_GLIBC ||
           kind == PROGRAM_OTHER_LINKER;
}

/* We cannot adjust LD_PRELOAD for what an unmanaged program starts, so pass it on only if the system's own programs can
 * load the library. If the system's linker and /lib both exist, so does the $LIB of GLIBC_ONLY. */
static enum program_preload preload_for_descendants(const struct program_host *host)
{
    bool fits = judge_linker(MACHINE_GLIBC_LINKER, host) == PROGRAM_MANAGEABLE &&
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
        [PROGRAM_OLD_GLIBC] = "on a glibc too old for the library",
        [PROGRAM_OTHER_LINKER] = "built for a dynamic linker that is not glibc's",
        [PROGRAM_OUR_LOADER] = "memstretch's loader",
    };
    size_t length = os_format(text, capacity, "%s", words[program->kind]);
    if (program->kind == PROGRAM_OLD_GLIBC && host) {
        int needed = glibc_needed(host);
        os_format(text + length, capacity - length, ", which needs %d.%d", needed / ELF_VERSION(1, 0),
                  needed % ELF_VERSION(1, 0));
    }
}
