/* What the launcher cannot find out in a shell.
 *
 *     inspect LIBRARY PROGRAM    prints one line of the form PLACE:PRELOAD:OBSTACLE
 *     inspect FILE               prints the shell commands that restore the environment that FILE holds
 *
 *     PLACE     "nested" inside a job, or else "first"
 *     PRELOAD   "load" for a program that the loader is to start, "none", or what goes before the library's path in
 *               LD_PRELOAD
 *     OBSTACLE  empty, or such words as "./job is setuid"
 *
 * It starts with every command, so it is linked with no libc, like the loader. */
#include "os/memory.h"
#include "os/message.h"
#include "os/signal.h"
#include "os/sys.h"
#include "shim/loader/entry.h"
#include "shim/target/program.h"
#include "shim/traps/query.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <string.h>
#include <unistd.h>

#define JOB_MARKER "MEMSTRETCH__JOB="
/* The kernel allows arguments and environment 6 MiB together. */
#define MOST_ENVIRONMENT_BYTES (8 * MIB)
#define LETTERS "abcdefghijklmnopqrstuvwxyz"
#define NAME_LETTERS LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZ_"

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* An unmanaged process of a job has no guard, but has the job's marker. The launcher cannot look for that itself: a
 * managed shell does not see it, but passes it on. */
static bool is_in_a_job(char **environment)
{
    for (; *environment; environment++)
        if (starts_with(*environment, JOB_MARKER))
            return true;
    return query_guard();
}

static bool has_obstacle(enum program_kind kind)
{
    return kind != PROGRAM_MANAGEABLE && kind != PROGRAM_MISSING && kind != PROGRAM_UNREADABLE &&
           kind != PROGRAM_OTHER_FORMAT && kind != PROGRAM_OUR_LOADER;
}

static int inspect_program(const char *library, const char *path, char **environment)
{
    static const char *const preloads[] = {
        [PRELOAD_PLAIN] = "", [PRELOAD_GLIBC_ONLY] = GLIBC_ONLY, [PRELOAD_NONE] = "none"};
    struct program_host host = {.library = library};
    struct program program;
    program_inspect(&program, &host, (struct exec_path){AT_FDCWD, path, 0});
    /* The shell runs a file of unknown format as a shell script, so the program is really /bin/sh. */
    bool is_for_shell = program.kind == PROGRAM_OTHER_FORMAT;
    if (is_for_shell) {
        path = "/bin/sh";
        program_inspect(&program, &host, (struct exec_path){AT_FDCWD, path, 0});
    }
    bool loads = has_obstacle(program.kind) && program_suits_loader(&program);
    char line[2 * PATH_MAX];
    size_t length = os_format(line, sizeof line, "%s:%s:", is_in_a_job(environment) ? "nested" : "first",
                              loads ? "load" : preloads[program_preload(&program, &host)]);
    if (has_obstacle(program.kind) && !loads) {
        length += os_format(line + length, sizeof line - length, "%s is ", program.culprit[0] ? program.culprit : path);
        program_describe(&program, &host, line + length, sizeof line - length);
    }
    return os_write_quietly(STDOUT_FILENO, line, strlen(line)) < 0;
}

static bool has_name(const char *entry, const char *names)
{
    for (size_t length; *names; names += length) {
        length = strcspn(names, "=") + 1;
        if (strncmp(entry, names, length) == 0)
            return true;
    }
    return false;
}

/* A shell sets some variables as it starts, and so does the launcher. dash drops those whose names it cannot spell,
 * such as bash's exported functions. */
static bool is_lost_in_shell(const char *entry)
{
    size_t length = strcspn(entry, "=");
    bool is_spelled = strspn(entry, NAME_LETTERS) && strspn(entry, NAME_LETTERS "0123456789") == length;
    bool is_launchers = starts_with(entry, "ms_") && strlen("ms_") + strspn(entry + strlen("ms_"), LETTERS) == length;
    return length && entry[length] && (!is_spelled || is_launchers || has_name(entry, "IFS=OPTIND=PPID=LINENO="));
}

static void print(const char *text, size_t length)
{
    os_write_quietly(STDOUT_FILENO, text, length);
}

static void print_quoted(const char *before, const char *text, const char *after)
{
    print(before, strlen(before));
    for (size_t length; *text; text += length + (text[length] != '\0')) {
        length = strcspn(text, "'");
        print(text, length);
        if (text[length])
            print("'\\''", strlen("'\\''"));
    }
    print(after, strlen(after));
}

/* What the shell cannot export goes before the arguments, for env(1). */
static int print_repairs(const char *path)
{
    char *entries = os_map(MOST_ENVIRONMENT_BYTES + 1);
    long file = os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY), size = 0, got = 1;
    while (entries && got > 0)
        size += got = os_syscall(SYS_read, file, entries + size, MOST_ENVIRONMENT_BYTES - (size_t)size);
    if (!entries || got < 0)
        return 1;
    for (const char *entry = entries; entry < entries + size; entry += strlen(entry) + 1) {
        if (has_name(entry, "PWD=OLDPWD=SHLVL="))
            print_quoted("export '", entry, "';");
        else if (is_lost_in_shell(entry))
            print_quoted("set -- '", entry, "' \"$@\";");
    }
    return 0;
}

void loader_main(uintptr_t *stack)
{
    char **arguments = (char **)stack + 1;
    int status = *stack == 3   ? inspect_program(arguments[1], arguments[2], arguments + 4)
                 : *stack == 2 ? print_repairs(arguments[1])
                               : OS_STATUS_REFUSED;
    for (;;)
        os_syscall(SYS_exit_group, status);
}
