#include "scripts/tools/command.h"

#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Scripts may name each other as interpreter in a loop, so follow at most this many. */
#define MOST_STEPS 8

static bool is_executable(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

static bool search_path(const char *name, const char *directories, char found[PATH_MAX])
{
    if (strchr(name, '/'))
        directories = "";
    for (const char *at = directories;; at++) {
        int length = (int)strcspn(at, ":");
        snprintf(found, PATH_MAX, "%.*s%s%s", length, at, length ? "/" : "", name);
        if (is_executable(found))
            return true;
        at += length;
        if (!*at)
            return false;
    }
}

static bool takes_a_value(const char *option)
{
    return strcmp(option, "-u") == 0 || strcmp(option, "--unset") == 0 || strcmp(option, "-C") == 0 ||
           strcmp(option, "--chdir") == 0;
}

/* The command among env's arguments, or NULL. They may set the PATH that it is looked for in. */
static const char *command_of_env(char *arguments, const char **directories)
{
    bool is_value = false;
    for (char *word; (word = strsep(&arguments, " \t"));) {
        word += strncmp(word, "-S", 2) == 0 ? 2 : 0;
        if (!*word)
            continue;
        if (!is_value && *word != '-' && !strchr(word, '='))
            return word;
        if (strncmp(word, "PATH=", strlen("PATH=")) == 0)
            *directories = word + strlen("PATH=");
        is_value = !is_value && takes_a_value(word);
    }
    return NULL;
}

/* Returns whether `file` has become another program to inspect. */
static bool follow_env(struct command *command)
{
    struct program *program = &command->program;
    if (!program_suits_loader(program) || strcmp(basename(program->culprit), "env") != 0)
        return false;
    const char *directories = getenv("PATH"),
               *name = command_of_env(program->scripts[program->script_count - 1].argument, &directories);
    if (!name)
        return false;
    if (search_path(name, directories ? directories : "/bin:/usr/bin", command->file))
        return true;
    snprintf(command->file, sizeof command->file, "%s", name);
    program->kind = PROGRAM_MISSING;
    return false;
}

void command_inspect(struct command *command, const struct program_host *host, const char *path)
{
    struct program *program = &command->program;
    snprintf(command->file, sizeof command->file, "%s", path);
    for (int step = 0; step < MOST_STEPS; step++) {
        program_inspect(program, host, (struct exec_path){AT_FDCWD, command->file, 0});
        if (program->culprit[0])
            snprintf(command->file, sizeof command->file, "%s", program->culprit);
        if (program_suits_loader(program) && !is_executable(command->file))
            program->kind = PROGRAM_OTHER_FORMAT;
        if (!follow_env(command))
            return;
    }
    program->kind = PROGRAM_OTHER_FORMAT;
}
