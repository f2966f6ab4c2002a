#include "tests/scripts/shell.h"

#include "tests/scratch.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static char command[4096];

static void read_back(const char *path, char *text, size_t capacity)
{
    FILE *file = fopen(path, "r");
    cr_assert(file);
    text[fread(text, 1, capacity - 1, file)] = '\0';
    fclose(file);
}

const struct outcome *shell(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);

    char home[PATH_MAX];
    snprintf(home, sizeof home, "HOME=%s", scratch_path());
    char *environment[] = {home,
                           ("PATH=" BUILD_DIRECTORY "/bin:/usr/bin:/bin"),
                           ("BUILD=" BUILD_DIRECTORY),
                           ("SOURCE=" SOURCE_DIRECTORY),
                           ("LIBRARY=" BUILD_DIRECTORY "/lib/libmemstretch.so"),
                           NULL};
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, ".out", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    posix_spawn_file_actions_addopen(&files, STDERR_FILENO, ".err", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    pid_t child = 0;
    int status = 0;
    cr_assert_eq(posix_spawn(&child, "/bin/sh", &files, NULL, (char *[]){"sh", "-c", command, NULL}, environment), 0);
    cr_assert_eq(waitpid(child, &status, 0), child);
    posix_spawn_file_actions_destroy(&files);

    static struct outcome outcome;
    outcome.status = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
    read_back(".out", outcome.out, sizeof outcome.out);
    read_back(".err", outcome.err, sizeof outcome.err);
    return &outcome;
}

static void expect_that(bool holds, const struct outcome *outcome)
{
    cr_expect(holds, "%s\nstatus %d\nstdout: %s\nstderr: %s", command, outcome->status, outcome->out, outcome->err);
}

void expect_output(const struct outcome *outcome, const char *out)
{
    expect_that(outcome->status == 0 && strcmp(outcome->out, out) == 0 && !outcome->err[0], outcome);
}

void expect_message(const struct outcome *outcome, int status, const char *out, const char *words)
{
    const char *newline = strchr(outcome->err, '\n');
    bool one_line = newline && !newline[1] && strstr(outcome->err, "memstretch: ") == outcome->err;
    expect_that(outcome->status == status && strcmp(outcome->out, out) == 0 && one_line && strstr(outcome->err, words),
                outcome);
}
