/* Tells the launcher how to start a program.
 *
 *     inspect LIBRARY PROGRAM
 *
 * prints one line of the form PLACE:PRELOAD:OBSTACLE.
 *
 *     PLACE     "nested" inside a job, "unfit" where the shell cannot load the library, or else "first"
 *     PRELOAD   "none", or what goes before the library's path in LD_PRELOAD
 *     OBSTACLE  empty, or such words as "./job is statically linked"
 *
 * It has to run where glibc is too old or absent, so it is linked with no libc at all. */
#include "os/message.h"
#include "os/sys.h"
#include "shim/target/program.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <string.h>
#include <unistd.h>

#define JOB_MARKER "MEMSTRETCH__JOB="

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved ones
void *memcpy(void *restrict to, const void *restrict from, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((volatile char *)to)[i] = ((const char *)from)[i];
    return to;
}

void *memset(void *to, int byte, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((volatile char *)to)[i] = (char)byte;
    return to;
}

int memcmp(const void *left, const void *right, size_t size)
{
    int difference = 0;
    for (size_t i = 0; i < size && !difference; i++)
        difference = ((const unsigned char *)left)[i] - ((const unsigned char *)right)[i];
    return difference;
}

size_t strlen(const char *text)
{
    size_t length = 0;
    while (((const volatile char *)text)[length])
        length++;
    return length;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

/* Looks for the job's marker variable. The launcher cannot do that itself: a managed shell does not see the marker, but
 * passes it to a static child such as this program. */
static bool is_in_a_job(char **environment)
{
    for (; *environment; environment++)
        if (strlen(*environment) >= strlen(JOB_MARKER) && memcmp(*environment, JOB_MARKER, strlen(JOB_MARKER)) == 0)
            return true;
    return false;
}

static bool has_obstacle(enum program_kind kind)
{
    return kind != PROGRAM_MANAGEABLE && kind != PROGRAM_MISSING && kind != PROGRAM_UNREADABLE &&
           kind != PROGRAM_OTHER_FORMAT;
}

static int inspect(const char *library, const char *path, char **environment)
{
    static const char *const preloads[] = {
        [PRELOAD_PLAIN] = "", [PRELOAD_GLIBC_ONLY] = GLIBC_ONLY, [PRELOAD_NONE] = "none"};
    struct program_host host = {.library = library};
    struct program program, shell;
    program_inspect(&program, &host, AT_FDCWD, path, 0);
    program_inspect(&shell, &host, AT_FDCWD, "/bin/sh", 0);
    /* The shell runs a file of unknown format as a shell script, so the program is really /bin/sh. */
    if (program.kind == PROGRAM_OTHER_FORMAT) {
        program = shell;
        path = "/bin/sh";
    }
    const char *place = has_obstacle(shell.kind) ? "unfit" : is_in_a_job(environment) ? "nested" : "first";
    char line[2 * PATH_MAX];
    size_t length = os_format(line, sizeof line, "%s:%s:", place, preloads[program_preload(&program, &host)]);
    if (has_obstacle(program.kind)) {
        length += os_format(line + length, sizeof line - length, "%s is ", program.culprit[0] ? program.culprit : path);
        program_describe(&program, &host, line + length, sizeof line - length);
    }
    return os_syscall(SYS_write, STDOUT_FILENO, line, strlen(line)) < 0;
}

/* The kernel leaves on the stack the number of arguments, the arguments, a NULL, and the environment. */
__attribute__((used)) static void begin(char **stack)
{
    int status = (long)stack[0] == 3 ? inspect(stack[2], stack[3], stack + 5) : OS_STATUS_REFUSED;
    os_syscall(SYS_exit_group, status);
}

__asm__(".text; .globl _start; _start: mov %rsp, %rdi; call begin; ud2");
