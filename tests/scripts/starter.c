/* Starts another program in one of several ways. The tests build it for several libcs.
 *
 *     starter                          prints "managed" under the library, "loaded" under the loader, or "unmanaged"
 *     starter SCRIPT                   the same, as a script's interpreter
 *     starter WAY PROGRAM [ARGUMENT]...
 *
 * WAY is exec, spawn, fexecve, o_path, memfd, execveat, or chroot, which takes the working directory for the root. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <fcntl.h>
#include <link.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static int is_the_library(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    return object->dlpi_name && strstr(object->dlpi_name, "libmemstretch");
}

/* The query of shim/traps/query.h, whose answers are errors that the kernel does not have. */
static const char *state(void)
{
    int has_guard = syscall(SYS_getpgrp, 0x6d737472) < 0;
    return dl_iterate_phdr(is_the_library, NULL) ? "managed" : has_guard ? "loaded" : "unmanaged";
}

static int copy_to_memory(const char *path)
{
    int memory = memfd_create("program", 0), file = open(path, O_RDONLY);
    while (sendfile(memory, file, NULL, 1 << 20) > 0)
        continue;
    return memory;
}

static int spawn(char **command)
{
    pid_t child;
    int status = -1;
    if (posix_spawn(&child, command[0], NULL, NULL, command, environ) == 0)
        waitpid(child, &status, 0);
    return status != 0;
}

int main(int count, char **arguments)
{
    if (count < 3)
        return puts(state()) < 0;
    const char *way = arguments[1];
    char **command = arguments + 2;
    if (strcmp(way, "spawn") == 0)
        return spawn(command);
    if (strcmp(way, "fexecve") == 0)
        fexecve(open(command[0], O_RDONLY), command, environ);
    else if (strcmp(way, "o_path") == 0)
        fexecve(open(command[0], O_PATH), command, environ);
    else if (strcmp(way, "memfd") == 0)
        fexecve(copy_to_memory(command[0]), command, environ);
    else if (strcmp(way, "execveat") == 0)
        syscall(SYS_execveat, open(".", O_PATH), command[0], command, environ, AT_EMPTY_PATH);
    else if (strcmp(way, "exec") == 0 || chroot(".") == 0)
        execv(command[0], command);
    perror(command[0]);
    return 1;
}
