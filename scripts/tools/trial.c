#include "scripts/tools/trial.h"

#include "os/sys.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define LIMIT "16M"
#define DATA_BYTES (32 * MIB)
#define PATIENCE_SECONDS 30
#define MESSAGE_PREFIX "memstretch: "

static int fail(const char *complaint)
{
    fprintf(stderr, "%s\n", complaint);
    return 1;
}

static int fill_and_check(void)
{
    static volatile uint64_t *words;
    size_t count = DATA_BYTES / sizeof *words, step = 64;
    words = calloc(count, sizeof *words);
    if (!words)
        return fail("there is no memory for a trial");
    for (size_t i = 0; i < count; i += step)
        words[i] = i;
    for (size_t i = 0; i < count; i += step)
        if (words[i] != i)
            return fail("a trial lost data");
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    return (size_t)usage.ru_maxrss * KIB < DATA_BYTES ? 0 : fail("a trial did not stay inside its limit");
}

int trial_main(const char *flag)
{
    /* Starting is all that this trial tests. It ends by SIGKILL because on a normal exit memstretch would overwrite
     * the file that the user's MEMSTRETCH_STATS names. */
    if (strcmp(flag, "--start") == 0)
        raise(SIGKILL);
    return fill_and_check();
}

static void read_first_line(int descriptor, struct trial *trial)
{
    char text[sizeof trial->complaint] = "";
    FILE *errors = fdopen(descriptor, "r");
    if (errors && fgets(text, sizeof text, errors))
        while (fgetc(errors) != EOF)
            continue;
    if (errors)
        fclose(errors);
    size_t skipped = strncmp(text, MESSAGE_PREFIX, strlen(MESSAGE_PREFIX)) == 0 ? strlen(MESSAGE_PREFIX) : 0;
    snprintf(trial->complaint, sizeof trial->complaint, "%.*s", (int)strcspn(text + skipped, "\n"), text + skipped);
}

/* With no engine, the child keeps the user's settings and only starts. */
static _Noreturn void become_trial(const char *loader, const char *guard, const char *engine)
{
    char self[PATH_MAX] = "";
    if (engine) {
        clearenv();
        setenv("MEMSTRETCH_GUARD", guard, 1);
        setenv("MEMSTRETCH_ENGINE", engine, 1);
        setenv("MEMSTRETCH_LIMIT", LIMIT, 1);
        setenv("MEMSTRETCH_SWAP_MAX", "0", 1);
    }
    /* Doctor is static, so this is what brings it under a guard. */
    setenv("MEMSTRETCH_LOADER", "auto", 1);
    alarm(PATIENCE_SECONDS);
    if (!realpath("/proc/self/exe", self))
        _exit(fail("/proc/self/exe cannot be read; mount /proc"));
    execl(loader, loader, self, engine ? "--fill" : "--start", NULL);
    perror(loader);
    _exit(1);
}

static struct trial run_trial(const char *loader, const char *guard, const char *engine)
{
    struct trial trial = {0};
    int ends[2], status = 0;
    signal(SIGCHLD, SIG_DFL);
    pid_t child = pipe2(ends, O_CLOEXEC) ? -1 : fork();
    if (child < 0) {
        snprintf(trial.complaint, sizeof trial.complaint, "cannot start a trial: %s", strerror(errno));
        return trial;
    }
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        become_trial(loader, guard, engine);
    }
    close(ends[1]);
    read_first_line(ends[0], &trial);
    waitpid(child, &status, 0);
    trial.passed = engine ? status == 0 : WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
    if (!trial.complaint[0])
        snprintf(trial.complaint, sizeof trial.complaint, "a trial ended: %s",
                 WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "it gave no reason");
    return trial;
}

struct trial trial_of_engine(const char *loader, const char *guard, const char *engine)
{
    return run_trial(loader, guard, engine);
}

struct trial trial_of_settings(const char *loader)
{
    return run_trial(loader, NULL, NULL);
}
